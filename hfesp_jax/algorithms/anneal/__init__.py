"""The default solver: annealing chains for a range of trade-offs, guided by machine prices."""
