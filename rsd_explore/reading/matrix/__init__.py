"""What the layouts of a matrix share: printed lines, their places, and the final checks."""
