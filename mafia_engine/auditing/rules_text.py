"""What the log, the audit and its page say of a rules file. A user's text comes out escaped."""

from collections import defaultdict

from mafia_engine.game.events import GameStarted
from mafia_engine.support.text import printable

OWN_ODDS = "Each chance comes from the odds that the rules set for that vote."


def role_and_title(started: GameStarted, player: int) -> str:
    """'civilian', or 'civilian, doctor'."""
    role, title = started.roles[player], started.titles.get(player)
    return f"{role}, {printable(title)}" if title else role.value


def players_by_title(started: GameStarted) -> dict[str, list[int]]:
    players = defaultdict(list)
    for player, title in started.titles.items():
        players[printable(title)].append(player)
    return dict(players)
