"""This is the reader's third stage, which decides which column holds what.

A column's *role* is its part in the sample, such as "time", "status" or "removed". `roles` leads. A
role that the user named always wins, and the rest follow from the headers and the contents.
"""
