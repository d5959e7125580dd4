"""Pareto dominance on a device: non-dominated ranks, crowding distances, and the archive of the best points."""
