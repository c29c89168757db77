"""The solution methods, and what runs and scores them."""
