"""Local search in both stages at once."""
