"""What several devices share, and the parts that are too long for a device's own file."""
