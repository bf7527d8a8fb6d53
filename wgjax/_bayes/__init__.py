"""This layer holds the posterior: its samplers, its approximations and the Bayes estimates.

It works on one sample a call, for any model. Begin with `posterior`.
"""
