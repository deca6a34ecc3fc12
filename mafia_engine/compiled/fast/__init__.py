"""The fast engine. It plays the paper's rules, and skips the pairs that decide nothing."""
