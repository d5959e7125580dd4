"""Why an order ends when it does.

`explanation.py` splits an order's time into parts. It rests on `linked_plan.py`, which holds a plan in ticks,
and on `timeline.py`, which says why each machine spends its time as it does.
"""
