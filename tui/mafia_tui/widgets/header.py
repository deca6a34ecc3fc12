"""The top of the game screen: which game it is, where it stands, and what is happening."""

from textual.geometry import Size

from mafia_engine.game.setup import Role
from mafia_engine.game.state import Phase
from mafia_engine.support.text import counted, percent, printable
from mafia_tui.model.large_game import LargeGame
from mafia_tui.model.lines import (
    GOOD_SHAPE,
    NO_BREAK,
    SHAPES,
    Line,
    first_that_fits,
    spread,
    width_of,
    wrap,
)
from mafia_tui.model.narration import caption
from mafia_tui.widgets.panel import Panel

_PHASES = {
    Phase.START: "Start",
    Phase.NIGHT: "☾ Night",
    Phase.DAY: "☼ Day",
    Phase.EXECUTION: "† Execution",
    Phase.OVER: "Game over",
}


class _Wrapped(Panel):
    """As tall as its text."""

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self.draw(width, 0))


class Title(_Wrapped):
    def draw(self, width: int, height: int) -> list[Line]:
        game, origin = self.viewing.game, self.viewing.game.origin
        name = printable(game.path.name) if game.path else "Mafia"
        seed: Line = [(f"seed {origin.seed}, game {origin.game}", "dim")]
        setup = str(origin.setup).replace(" ", NO_BREAK).replace(f",{NO_BREAK}", ", ")
        *lines, last = wrap([(name, "key"), (f"  {setup}", "")], width)
        if width_of(last) + width_of(seed) >= width:
            lines, last = [*lines, last], []
        return [*lines, spread(last, seed, width)]


class Status(Panel):
    is_compiling = False

    def draw(self, width: int, height: int) -> list[Line]:
        viewing, state = self.viewing, self.viewing.state
        of = f" of {viewing.game.rounds:,}" if viewing.spoilers and viewing.game.is_whole else ""
        when: Line = [
            (f"Round {state.round:,}", "strong"),
            (of, "dim"),
            (f"  {_PHASES[state.phase]:<11}  ", "accent"),
            (f"{SHAPES[Role.MAFIA]} {state.living_mafia:,} mafia  ", "mafia"),
            (f"{GOOD_SHAPE} {state.living_good:,} good", "good"),
        ]
        detectives = counted(state.living_by_role[Role.DETECTIVE], "detective")
        detail: Line = [(f" ({SHAPES[Role.DETECTIVE]} {detectives})", "detective")]
        outlook = first_that_fits(width - width_of(when) - 3, *self._outlooks())
        in_full = when + detail * bool(viewing.setup.detectives)
        return [
            spread(first_that_fits(width - width_of(outlook) - 2, in_full, when), outlook, width)
        ]

    def _outlooks(self) -> list[Line]:
        viewing = self.viewing
        if not viewing.spoilers:
            return [[("No spoilers", "key")]]
        if isinstance(game := viewing.game, LargeGame) and not game.is_whole:
            if self.is_compiling:
                return [[(words, "accent")] for words in ("Compiling, this once…", "Compiling…")]
            return [[(f"Dealing… {int(100 * game.share_dealt)}%", "accent")]]
        estimate, games = viewing.chances[viewing.deaths], viewing.chances.games_at(viewing.deaths)
        chance = percent(estimate.chance) if estimate else "…" if games else "?"
        return [[(label, "dim"), (chance, "strong")] for label in ("Good win chance ", "Win ")]


class Caption(Panel):
    def draw(self, width: int, height: int) -> list[Line]:
        return caption(self.viewing, width, height)


class Notice(_Wrapped):
    """Says so when a replay is damaged or unfinished."""

    def draw(self, width: int, height: int) -> list[Line]:
        notice = f"! {self.viewing.game.notice(self.viewing.spoilers)}", "strong"
        return wrap([notice], width, indent=2)
