"""The replay file: writing it, reading it, seeking in it, and its events as text."""
