"""Instances, timetables and their rules, in plain Python and NumPy."""
