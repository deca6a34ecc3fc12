"""The study file: its schema, reading, writing, locks and merging."""
