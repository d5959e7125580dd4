"""Searching on from an earlier plan: what has begun, what is left to plan, and the plan as a chromosome."""
