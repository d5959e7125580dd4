"""The driver beneath `run`."""
