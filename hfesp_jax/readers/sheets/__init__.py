"""From grids of cells to what they say about jobs, stages and machines."""
