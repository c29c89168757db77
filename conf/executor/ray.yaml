# Ray's worker processes. Without an address, a private Ray starts on this machine.
name: ray
workers: null # one a core
address: null # host:port of a running Ray cluster
