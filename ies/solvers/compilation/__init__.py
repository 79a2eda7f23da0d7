"""From what components state to a conic program."""
