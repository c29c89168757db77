"""Measures the product against its performance targets. Run `python -m experiments.benchmark --help`."""
