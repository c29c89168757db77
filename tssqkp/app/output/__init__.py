"""What the console shows: progress, summaries and tables."""
