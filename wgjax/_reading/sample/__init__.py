"""This is the reader's last stage, which reads the rows and builds the sample.

`assembly` leads. Before a sample is returned, `leftovers` and `remarks` make sure that nothing
unread could change it.
"""
