"""Instances that are derived from others, as the methods derive them."""

from tssqkp.problem.instance import formulation_of, restated


def with_linear(instance, linear):
    return restated(instance, formulation_of(instance).with_linear(linear))
