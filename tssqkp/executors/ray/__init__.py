"""Worker processes through Ray."""
