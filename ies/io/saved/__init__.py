"""Saved systems and plans."""
