"""The top of the game screen: which game it is, where it stands, and what is happening."""

from mafia_engine.game.setup import Role
from mafia_engine.game.state import Phase
from mafia_engine.support.text import counted, percent, printable
from mafia_tui.model.lines import (
    GOOD_SHAPE,
    SHAPES,
    Line,
    first_that_fits,
    spread,
    width_of,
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


class Title(Panel):
    def draw(self, width: int, height: int) -> list[Line]:
        game, origin = self.viewing.game, self.viewing.game.origin
        name = printable(game.path.name) if game.path else "Mafia"
        seed: Line = [(f"seed {origin.seed}, game {origin.game}", "dim")]
        return [spread([(name, "key"), (f"  {origin.setup}", "")], seed, width)]


class Status(Panel):
    def draw(self, width: int, height: int) -> list[Line]:
        viewing, state = self.viewing, self.viewing.state
        of = f" of {viewing.timeline.rounds:,}" if viewing.spoilers else ""
        when: Line = [
            (f"Round {state.round:,}", "strong"),
            (of, "dim"),
            (f"  {_PHASES[state.phase]:<11}  ", "accent"),
            (f"{SHAPES[Role.MAFIA]} {state.living_mafia:,} mafia  ", "mafia"),
            (f"{GOOD_SHAPE} {state.living_good:,} good", "good"),
        ]
        detectives = counted(state.living_by_role[Role.DETECTIVE], "detective")
        detail: Line = [(f" ({SHAPES[Role.DETECTIVE]} {detectives})", "detective")]
        outlook = first_that_fits(width - width_of(when) - 1, *self._outlooks())
        in_full = when + detail * bool(viewing.setup.detectives)
        return [
            spread(first_that_fits(width - width_of(outlook) - 2, in_full, when), outlook, width)
        ]

    def _outlooks(self) -> list[Line]:
        viewing = self.viewing
        if not viewing.spoilers:
            return [[("No spoilers", "key")]]
        estimate = viewing.game.chances[viewing.deaths]
        chance = percent(estimate.chance) if estimate else "…"
        return [[(label, "dim"), (chance, "strong")] for label in ("Good win chance ", "Win ")]


class Caption(Panel):
    def draw(self, width: int, height: int) -> list[Line]:
        return caption(self.viewing, width)


class Notice(Panel):
    """Says so when a replay is damaged or unfinished."""

    def draw(self, width: int, height: int) -> list[Line]:
        return [[(f"! {self.viewing.game.notice(self.viewing.spoilers)}", "strong")]]
