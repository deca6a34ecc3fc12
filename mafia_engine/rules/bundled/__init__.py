"""The rules that come with mafia-engine. Once released, a file's code must never change."""
