"""Exact solvers and the paper's formulas. They state the rules apart from the engines."""
