"""Colours shared by the pictures and the report."""

# No job is red or grey: those mean blocked and idle.
JOB_COLOURS = "#8ecae6", "#a7d99b", "#ffe08a", "#c3b1e1", "#7fd6c6", "#a9c0f5", "#d9e67e", "#5fb0d9"
