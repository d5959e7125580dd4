"""Search operators, as pure array functions over a whole population.

A population's `genes` are `[individuals, words, positions]`: each position of the job order has a job and its
machines, packed into a few integers. A *tile* is a part of the population that one kernel handles. Where its
individuals lie along the last axis, each of them is called a *lane*.
"""
