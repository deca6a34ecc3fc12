"""Simulate, replay and audit the Mafia game with cumulative suspicion."""
