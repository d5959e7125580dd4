"""Comparing algorithms: running them on the same instances and seeds, and testing the differences."""
