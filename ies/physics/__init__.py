"""Device physics as plain NumPy functions. No optimisation."""
