"""The commands: configuration, tracking and the console."""
