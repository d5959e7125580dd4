"""The conventions of our JSON documents."""

NEWEST_FORMAT = 2  # of instances and results; one that needs nothing new is still written as 1

# The keys that describe a result's run, by their type.
RESULT_TEXTS = "algorithm", "device", "stopped_by"
RESULT_COUNTS = "seed", "population", "generations", "evaluations"
RESULT_TIMINGS = "seconds", "compile_seconds"
