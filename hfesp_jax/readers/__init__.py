"""From bytes to a grid of cells, to its meaning, to an Instance: a module for each format."""
