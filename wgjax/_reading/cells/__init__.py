"""The first stage: text, a workbook or data in memory become a grid of cells."""
