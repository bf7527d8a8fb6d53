"""The second stage: the table within a grid, and what can be seen of each of its columns."""
