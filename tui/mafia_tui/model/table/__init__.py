"""The pictures of the table: a ring, a grid, a distribution, and the card at the end."""
