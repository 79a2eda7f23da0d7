"""Convex relaxations: the step hull, and Clarabel to solve it."""
