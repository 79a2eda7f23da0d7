"""Solver adapters: each solves a mixed-integer conic problem behind the same protocol."""
