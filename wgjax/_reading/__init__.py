"""From the files and frames that people have to a `Sample`."""
