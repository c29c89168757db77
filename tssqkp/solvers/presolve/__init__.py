"""Makes a model smaller before any engine sees it, without changing what a decision is worth."""
