"""The failures to come among the units that are still running."""
