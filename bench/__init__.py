"""Benchmarks. Run them from the root of a clone, on an otherwise idle machine."""
