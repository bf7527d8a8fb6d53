"""This package turns a study's summary into its tables, plots and CSV files.

`outputs` writes them into the study's folder. All can be made again from the stored chunks.
"""
