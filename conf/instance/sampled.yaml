# The first stage of a file, with scenarios drawn around it.
_target_: tssqkp.app.config.objects.sample_file
path: ???
capacity: null # replaces the file's own, or chooses among several
encoding: null # of text files, such as cp1250; by default it is guessed
omega: ${omega}
seed: ${seed}
weight_noise: 0.2 # each weight is multiplied by a uniform factor in 1 ± this
profit_noise: 0.2 # and so is each pair of T and R
addition_factor: 0.5 # T is about this times Q
removal_factor: 1.5 # R is about this times Q
