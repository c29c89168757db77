# Ray for MIP subproblems or when an address is set. Otherwise threads, which start at once.
name: auto

# Written by `make conf` from the settings that the code declares.
workers: null # by default one a core
address: null # host:port of a running Ray cluster
