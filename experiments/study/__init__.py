"""The paper's experiments, through the real command: `python -m experiments.study`."""
