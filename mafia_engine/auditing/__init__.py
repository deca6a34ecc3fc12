"""Judging a game: the referee, verification, audits and the fairness tests."""
