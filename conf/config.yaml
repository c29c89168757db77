# Any key can be set on the command line: n=15 method=cluster method.grouping=mixed
defaults:
  - _self_
  - instance: paper
  - method: epha
  - solver: native
  - executor: auto
  - experiment: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

hydra:
  job:
    chdir: false
  # The microseconds keep apart commands that start together.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}

# Written by `make conf` from the settings that the code declares.
n: 20 # items
omega: 100 # scenarios
density: 50 # percent of pairs with a nonzero profit
seed: 0 # the draw of a generated instance
clusters: auto # a count, or the best silhouette among several
time_limit: 600 # seconds, for the whole method
gap_limit: 0 # stop at this proven gap, in percent
include: null # items that the first stage must take, by name or index
exclude: null # items that it must not take
start: null # a decision to begin from, in any form of decision
risk:
  weight: 0 # how much the worst cases count, from 0 to 1
  tail: 0.1 # the share of the probability that is the worst cases
mip_time_from: null # a method, whose time on an instance becomes full_mip's limit
fallback: true # let the native solver make up for a method that ran out of time
resume: false # skip finished jobs and go on with killed ones, as presets do
objective: gap_percent # the number of result.json that hydra/sweeper=optuna tunes
tracking:
  uri: null # by default MLFLOW_TRACKING_URI, or else sqlite:///mlflow.db. report takes a list
  experiment: tssqkp # or MLFLOW_EXPERIMENT_NAME. Presets use their own name
out: null # what report, analyze, export or example writes
baseline: null # for report: the variant to compare with; null is the first
repeats: null # for report: a key, such as method.seed, whose values are pooled
known: null # for report: a CSV file of best known values, or another code's results
sense: max # or min: for export: min negates the profit, for CBC and GLPK
decision: null # for analyze, plan and replan: item names, 0 and 1, or a saved decision
holdout: null # for analyze: a share of the scenarios, or a file, to test on
capacities: null # for analyze: capacities to compare, such as 900,110%
sensitivity: false # for analyze: the figures of the decision page, whatever out is
fresh_scenarios: null # for analyze: new draws that test the decision; null is up to 1,000
replications: 0 # for analyze: samples that bound the gap to the true optimum
replication_omega: null # the scenarios in each of those; null is omega
