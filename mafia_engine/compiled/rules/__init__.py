"""The engine for rules files, compiled together with their hooks."""
