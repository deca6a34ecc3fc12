"""What ensembles found: tallies, the results that follow from them, and their tables."""
