"""This layer holds the likelihood, its maximum, and simulation from a fit. Begin with `mle`.

It works on one sample a call, for any model. A failure is a status, and never an exception.
"""
