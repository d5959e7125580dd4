"""Whether a plan keeps the rules and the limits on its measures, and whether any plan can."""
