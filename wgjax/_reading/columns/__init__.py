"""The third stage: which column holds what."""
