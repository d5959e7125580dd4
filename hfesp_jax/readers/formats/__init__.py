"""From a file's bytes to grids of cells, with no regard to what they mean."""
