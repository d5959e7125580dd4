"""A fixed plan under other processing times, in NumPy. The last axis of an array is the scenarios."""
