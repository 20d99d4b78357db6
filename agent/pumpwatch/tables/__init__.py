"""CSV, TSV, gzip and xlsx files as rows of text, and the numbers in that text. Nothing here knows of a site."""
