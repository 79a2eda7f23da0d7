"""An operator who optimises the rest of the day again in each step."""
