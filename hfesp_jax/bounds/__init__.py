"""Lower bounds on the objectives.

Floats search for good multipliers, and integers then make the bounds exact.
"""
