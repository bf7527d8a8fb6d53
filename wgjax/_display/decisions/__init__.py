"""This package shows the answers to decisions: a comparison, a fleet's forecast, a test's size and
a demonstration test.

Each module turns one kind of JSON form into sentences, tables, rows of CSV and plots.
"""
