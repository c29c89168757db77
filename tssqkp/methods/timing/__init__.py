"""How a method's time is divided."""
