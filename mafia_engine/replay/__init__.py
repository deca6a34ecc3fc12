"""The replay file: writing it, reading it and recovering it."""
