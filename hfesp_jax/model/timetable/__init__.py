"""A plan's operations, as objects and as arrays, and the measures that follow from them."""
