"""The true front of a small instance, from CP-SAT.

`model.py` builds the CP-SAT model from the variables in `variables.py`, the constraints in `rules.py` and the
measures in `measures.py`. `scope.py` decides which timetables the model holds. `sweep.py` solves the model
again and again, for one point of the front after another. All times are ticks on the plant's clock.
"""
