"""Expanding a command into jobs, and running them here or through a launcher."""
