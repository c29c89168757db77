"""Distances between scenarios, and their clusters."""
