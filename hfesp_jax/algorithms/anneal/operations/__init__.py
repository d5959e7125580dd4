"""The search for few jobs: an order of operations, which reaches every timetable."""
