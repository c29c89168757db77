"""Semidefinite bounds, for large instances on which the searches stay far from a proof."""
