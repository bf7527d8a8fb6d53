"""This layer holds censoring plans, samples, and what a row adds to a likelihood.

It knows no family, and imports only `_numerics` and the layers below that.
"""
