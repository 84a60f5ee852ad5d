"""Branch: the least ‖S‖₁, by branch and bound."""
