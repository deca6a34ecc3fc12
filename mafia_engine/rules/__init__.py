"""What a rules file imports: the groups of players, `NOBODY`, the `paper`'s hooks and `Game`.

See docs/rules-files.md. The modules beneath this one are not public, except those in `bundled`.
"""

from mafia_engine.rules.game import Game
from mafia_engine.rules.state import CIVILIAN, DETECTIVE, EVERYONE, GOOD, MAFIA, NOBODY

# isort: split
# The paper's hooks are a rules file like any other, so they import the names above.
from mafia_engine.rules.bundled import paper

__all__ = ["CIVILIAN", "DETECTIVE", "EVERYONE", "GOOD", "MAFIA", "NOBODY", "Game", "paper"]
