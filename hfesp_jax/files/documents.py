"""The conventions of our JSON documents."""

# A document is written in the lowest format that holds it, so that earlier releases read what they can.
NEWEST_FORMAT = 3  # of instances
NEWEST_RESULT_FORMAT = 3

# Format 2 knows only these. Its first objective is one of the first three, and its second energy or cost.
FORMAT_2_MEASURES = "makespan", "tardiness", "flow_time", "energy", "cost"

# The keys that describe a result's run, by their type.
RESULT_TEXTS = "algorithm", "device", "stopped_by"
RESULT_COUNTS = "seed", "population", "generations", "evaluations"
RESULT_TIMINGS = "seconds", "compile_seconds"
