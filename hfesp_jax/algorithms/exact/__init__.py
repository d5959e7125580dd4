"""The true front of a small instance, from CP-SAT.

`model` puts together the `variables`, a constraint for each of the `rules`, and the `measures` that are asked
for, within a `scope`. `sweep` solves it again and again for the points of the front. All times are ticks on the
plant's clock.
"""
