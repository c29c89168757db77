"""Branch and price for models with bins."""
