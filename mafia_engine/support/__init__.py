"""What every other folder may use: errors, argument checks, files, text and numbers."""
