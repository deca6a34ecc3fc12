"""The rare-event sampler behind `mafia tail`."""
