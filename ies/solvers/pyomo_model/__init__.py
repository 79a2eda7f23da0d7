"""A program as a Pyomo model, and back."""
