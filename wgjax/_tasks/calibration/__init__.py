"""Simulated critical values, for an analysis and for a study alike."""
