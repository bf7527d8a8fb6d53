"""Whole jobs on the host: validated input goes in, and NumPy or JSON forms come out."""
