"""Search operators: pure array functions over a whole population."""
