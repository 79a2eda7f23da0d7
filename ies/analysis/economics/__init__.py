"""What a plan is worth: indicators, profits and levelised costs."""
