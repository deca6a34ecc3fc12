"""Finding the value of a field at which the good side wins half the games."""
