"""Many games at once: the kernel, tallies, sweeps and study files."""
