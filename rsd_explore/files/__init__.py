"""Reading matrices, saved runs and exports."""
