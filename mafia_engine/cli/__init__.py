"""The `mafia` command. It only parses, calls and prints."""
