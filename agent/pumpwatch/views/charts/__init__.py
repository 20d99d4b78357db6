"""Charts as inline SVG, which needs no script and prints sharply. The report and the local page share them."""
