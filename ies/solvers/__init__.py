"""Compilation, solver adapters and the decomposition. Nothing here names a device."""
