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

# With the family, these four alone fix a generated instance.
n: 20 # items
omega: 100 # scenarios
density: 50 # percent of pairs with a nonzero profit
seed: 0

clusters: auto # a count, or the best silhouette among several
time_limit: 600 # seconds, for the whole method
mip_time_from: null # a method, whose time on the same instance becomes full_mip's limit
resume: false # skip the jobs that already finished

tracking:
  uri: null # MLFLOW_TRACKING_URI, or else sqlite:///mlflow.db
  experiment: tssqkp

# For the commands report, analyze, export and example.
out: null # the file or folder to write
decision: null # a list of 0 and 1 or of item names, or the path of a result.json
fresh_scenarios: 1000 # new draws on which analyze tests the decision

hydra:
  job:
    chdir: false
  # The microseconds keep apart commands that start together.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
