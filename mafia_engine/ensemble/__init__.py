"""Choosing setups (grids, points files) and running them (schedule, threads, cluster)."""
