# Ray's worker processes. Without an address, a private Ray starts on this machine.
name: ray

# Written by `make conf` from the settings that the code declares.
workers: null # by default one a core
address: null # host:port of a running Ray cluster
