"""This package holds the functions behind `wgjax.plots`.

Each takes an analysis and draws on Matplotlib axes, which it makes if none are given. Some call
compiled kernels for a curve or a band. None writes a file, or changes Matplotlib's settings.
"""
