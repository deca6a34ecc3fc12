"""Recorded games: the file format, seeking, verification and audit."""
