"""Fits, crossings, the searches for a fair game, and exports."""
