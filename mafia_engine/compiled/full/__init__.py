"""The full engine. It plays every pair and keeps every score, under any built-in option."""
