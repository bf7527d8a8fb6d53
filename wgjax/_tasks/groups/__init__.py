"""Comparing the lives of several groups."""
