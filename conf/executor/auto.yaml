# Ray for MIP subproblems or when an address is set. Otherwise threads, which start at once.
name: auto
workers: null # one a core
address: null # host:port of a running Ray cluster
