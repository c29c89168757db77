"""Instances as the tables that planners keep. docs/tables.md describes them.

`workbook`, `delimited` and `frames` give sheets of cells, `table` finds the header and the numbers in a
sheet, and `assembly` makes an instance of the tables. `export` and `writing` go the other way.
"""
