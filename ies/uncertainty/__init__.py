"""Forecast errors, their moments, and ambiguity sets."""
