"""What ensembles found: results and goals, the study file, and its tables."""
