"""From what components state to a scaled conic program."""
