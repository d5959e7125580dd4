"""The search under all the rules of a plant, and for any measure of time."""
