"""The posterior and its samplers."""
