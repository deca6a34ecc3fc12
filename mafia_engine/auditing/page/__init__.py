"""A game's audit as one HTML file, with no script and no outside request."""
