"""Problem (3), the least ‖S‖₁: the hull bound and the descent."""
