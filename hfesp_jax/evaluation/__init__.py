"""From chromosomes to timetables and scores.

`problem.py` turns an instance into arrays. `decoder.py` decodes a population with them: by the quick decoders
in `paper` for the paper's shop, and by the engine in `plant` for any other. `fused` does the same with one GPU
thread for each individual. `scoring.py` is the pure interface that JAX can trace, and `evaluate.py` is the one
that checks its input and answers in the instance's units.
"""
