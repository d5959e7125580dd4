"""What `explanation.py` is built from: a plan in ticks, and why each machine spends its time as it does."""
