"""Tiling, solvers and special functions. Nothing here knows of lifetimes."""
