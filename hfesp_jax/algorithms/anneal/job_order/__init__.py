"""The search for many jobs: a solution is one job order, which every machine keeps, and a choice of machines.

This is the decoding that users know as "row-order". `sweep.py` is the general search, and `insertion.py` a
faster one for plain flow shops. Both decode only a window of positions, and know the rest by its head and its
tail.
"""
