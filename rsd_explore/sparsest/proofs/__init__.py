"""Lower bounds on ‖S‖₀, and their certificates."""
