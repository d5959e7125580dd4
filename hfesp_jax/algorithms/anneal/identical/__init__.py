"""The search on stages of identical machines, with buffers and without powers.

Each job takes the machine that is free first, so only the orders in which the stages serve the jobs are
searched.
"""
