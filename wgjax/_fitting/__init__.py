"""The likelihood, its maximum, and simulation from a fit."""
