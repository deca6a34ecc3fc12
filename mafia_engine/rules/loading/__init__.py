"""From a rules file to a verified copy of its code and constants, with a fingerprint."""
