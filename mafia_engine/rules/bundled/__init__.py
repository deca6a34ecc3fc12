"""The rules that come with mafia-engine. Once released, a file's games must never change."""
