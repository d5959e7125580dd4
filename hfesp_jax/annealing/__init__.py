"""The parts of the default solver."""
