"""Ways to propose a support, for the local search to improve."""
