"""Exact theory, fits, figures and the claims of the paper."""
