"""This package turns the files and frames that people have into a `Sample`.

`reader` runs four stages. `cells` makes a grid of cells, `table` finds the header and the rows in
it, `columns` gives each column its role, and `sample` assembles the observations. Where the data
can be read in more than one way, the stage raises `InputError` and says which option would settle
it. Nothing is written.
"""
