"""From a file, text or an array to a checked matrix."""
