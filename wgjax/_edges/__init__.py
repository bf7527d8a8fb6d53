"""Layer 3, the edges: files, tables, plots, the report and the command line."""
