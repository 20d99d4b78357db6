"""The design calculator's results, as text and as a workbook."""
