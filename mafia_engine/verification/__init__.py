"""Whether a game's log is true: the rules, the seed, and the fairness of its draws."""
