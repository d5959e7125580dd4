"""The default solver for a plant: chains that anneal in a compiled kernel, steered from the host."""
