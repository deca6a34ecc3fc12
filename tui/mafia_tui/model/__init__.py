"""What the viewer shows, computed without Textual."""
