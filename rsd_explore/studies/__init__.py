"""Parameter sweeps and the paper's experiment."""
