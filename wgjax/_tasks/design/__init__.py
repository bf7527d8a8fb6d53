"""This package plans the next test: its removals, its size, its levels and its steps."""
