"""Single days: how a problem splits into them, their prices, and what is kept of their solves."""
