"""The rules: setups, events, state, the random stream and the reference engine."""
