"""Series, scenarios and weather from table files."""
