"""Instances that are drawn from a seed."""
