"""From a table of cells to a matrix or observations."""
