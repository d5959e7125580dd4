"""The true front of a small instance, from CP-SAT."""
