"""This package simulates the critical values of the calibrated interval, for analyses and studies.

`choice` picks the kind: a table from `tabulation`, or a search by `constrained`.
"""
