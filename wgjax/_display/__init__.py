"""This package shows results as text, tables, plots and reports.

Nearly all of it works from a result's *form*, the dict that `--json` prints, so that every view
shows the same numbers. `figures` and `digits` round them, `tables` and `layout` set them out,
`plots` draws, and `page` writes HTML. It fits no model.
"""
