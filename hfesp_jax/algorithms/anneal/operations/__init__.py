"""The search for few jobs. Each operation has its own priority, so that every timetable is within reach."""
