"""The engines that numba compiles, and the functions that call them directly."""
