"""Building in stages: periods in a row, each with the vintages then in service."""
