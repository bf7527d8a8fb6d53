"""This layer holds the solvers, the special functions, and the loops that run a batch.

It knows nothing of lifetimes, and imports only `_unpromised` and `_errors`.
"""
