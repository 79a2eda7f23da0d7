"""Branch and bound over the sizes, its best plan, and why there is none."""
