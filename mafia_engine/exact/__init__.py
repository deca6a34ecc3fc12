"""Exact solvers and the paper's formulas. They state the rules independently of the engines."""
