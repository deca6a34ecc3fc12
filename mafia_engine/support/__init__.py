"""What every other folder may use: errors, argument checks, safe files, locks, text and numbers."""
