"""The panels of the screens, one to a file."""
