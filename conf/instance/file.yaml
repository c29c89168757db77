# JSON, npz or a public quadratic knapsack file, recognised by content.
_target_: tssqkp.read
path: ???
capacity: null # replaces the file's own, or chooses among several
