"""What a plan is worth: validation, simulation, studies and profits."""
