"""This package derives all that the methods need from a survival function and its parameters."""
