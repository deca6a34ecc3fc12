"""All that numba compiles, and single games and win chances straight from it."""
