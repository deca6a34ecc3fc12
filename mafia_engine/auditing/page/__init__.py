"""A game's audit as one HTML file, with no scripts and no network requests."""
