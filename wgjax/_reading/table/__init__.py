"""This is the reader's second stage, which finds the table within a grid.

`layout` leads. It sets the header, the titles and the totals apart from the data, and turns rows
into columns if need be. The result is a `Table`, whose columns have no roles yet.
"""
