"""Results as text, tables, plots and the report."""
