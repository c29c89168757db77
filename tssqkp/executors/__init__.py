"""Ways to map work over scenarios or clusters."""
