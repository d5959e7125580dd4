"""The plant engine, which places one job behind those already placed, under any mix of rules.

A *plant* is an instance with rules beyond the paper's shop. All code here runs on JAX's arrays or NumPy's, as
the layout says. The last axis of an array is the *lanes*, each of which holds one candidate timetable. Times
are whole *ticks*. Start with `shop.py` and `place.py`; docs/design.md shows how to add a rule.
"""
