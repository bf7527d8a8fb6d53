"""This package turns a formula that a user has typed into a likelihood.

The text is parsed as data, and is never run as Python. `tokens` and `syntax` read it, `algebra`
rewrites it as a tree that keeps its digits in both tails, and `evaluation` runs that tree in JAX. A
density or a hazard is integrated by `integrated`. `understanding` leads, and accepts a reading only
if it is a distribution.
"""
