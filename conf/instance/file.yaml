# Tables (a workbook, a folder of CSV files or one CSV file), JSON, npz or a public quadratic knapsack file, recognised by content.
_target_: tssqkp.read
path: ???
capacity: null # replaces the file's own, or chooses among several
encoding: null # of text files, such as cp1250; by default it is guessed
omega: ${omega} # the scenarios to draw, if the tables have a history or estimates
seed: ${seed}
