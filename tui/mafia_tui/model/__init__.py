"""What the viewer shows, worked out without Textual."""
