"""The results of simulations: tallies, the estimates computed from them, and their tables."""
