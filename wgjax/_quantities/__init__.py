"""This layer defines what is estimated: the contract of a quantity, the usual ones, and custom
ones.

A quantity sees a model only as its parameters and its life. Begin with `contract`.
"""
