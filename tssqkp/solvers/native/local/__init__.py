"""One local search for the whole model, in both stages."""
