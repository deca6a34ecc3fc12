"""Reproducing the figures and claims of the paper by Stock and da Silva."""
