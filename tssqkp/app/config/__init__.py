"""From the command line's overrides to a checked job and its objects."""
