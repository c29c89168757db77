"""What every kernel runs on: compiling, the cache, working arrays and interrupts."""
