"""This is the reader's first stage, in which text, a workbook or data in memory become a grid of
cells.

Its modules also parse the numbers, durations and dates in those cells. None knows what a column
means.
"""
