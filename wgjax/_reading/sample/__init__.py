"""The last stage: the rows are read, whatever is left is cleared, and the sample is built."""
