"""Exact numbers, names, units and clocks, and the checks that users' values pass."""
