"""Plan integrated power, heat and hydrogen systems under uncertain wind."""
