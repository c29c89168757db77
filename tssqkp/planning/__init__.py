"""What a decision is worth to a planner."""
