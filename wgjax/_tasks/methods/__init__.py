"""This package holds the table of methods, and the one pipeline that runs it. Begin with
`table`."""
