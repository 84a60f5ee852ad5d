"""What a visitor has set and computed, and the jobs that compute it. Nothing here draws."""
