"""The plant engine: it places one job behind those already placed, under any mix of rules.

All code here runs on JAX's arrays or NumPy's, as the layout says. The last axis of an array is the lanes: each
lane holds one candidate timetable. docs/design.md shows how to add a rule.
"""
