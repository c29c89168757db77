"""The decision page, its workbook and its plans: an analysis for people who did not run it."""
