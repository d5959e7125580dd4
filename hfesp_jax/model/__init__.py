"""Instances, timetables and their rules, in plain Python and NumPy."""

from .old_paths import install_old_paths

install_old_paths(__name__)
