"""Families typed as text: parsed as data, and rewritten to be evaluated in log space."""
