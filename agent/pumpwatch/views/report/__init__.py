"""The report: one printable HTML file, a workbook, or a CSV file."""
