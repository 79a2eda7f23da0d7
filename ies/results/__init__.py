"""The evaluated parts of a plan. Nothing here names a device."""
