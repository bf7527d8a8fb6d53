"""Everything that follows from a survival function and the ranges of its parameters."""
