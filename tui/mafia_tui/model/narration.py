"""The caption under the timeline: what the current step means, for someone new to the game."""

from mafia_engine.auditing.accusations import AccusationRule, rule_of
from mafia_engine.game.events import (
    GameEnded,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Execution, Faction
from mafia_engine.support.text import counted, percent, points
from mafia_tui.model.lines import Line, width_of
from mafia_tui.model.viewing import Order, Viewing

_MOTIVES = {
    AccusationRule.MAFIA_MAFIA: "Two mafia members frame a good player.",
    AccusationRule.MAFIA_CIVILIAN: "A mafia member turns a civilian against another good player.",
    AccusationRule.MAFIA_DETECTIVE: "A mafia member and a detective meet, and accuse each other.",
    AccusationRule.CIVILIAN_CIVILIAN: "Two civilians know nothing, so they accuse anyone else.",
    AccusationRule.DETECTIVE_GOOD: "A detective with a good partner always accuses the mafia.",
    AccusationRule.UNPAIRED: "The odd one out accuses anyone else, for half a point.",
}


def caption(viewing: Viewing, width: int) -> list[Line]:
    """Three lines, each of which fits an 80-column screen."""
    event, headline = viewing.event, viewing.story.line(viewing.position, about=viewing.about)
    if isinstance(event, GameStarted):
        return _rules(viewing)
    if isinstance(event, PlayerKilled):
        return [headline, [("The victim is any good player, at random.", "dim")], _score(viewing)]
    if isinstance(event, PlayerExecuted):
        return [headline, _cause(viewing, event), _everyones_odds(viewing, width)]
    if isinstance(event, GameEnded):
        return [headline, [(_why_it_ended(viewing, event), "dim")], _what_next(viewing)]
    if viewing.spoilers and isinstance(event, SuspicionRaised):
        motive = _MOTIVES[rule_of(event.by, viewing.state.roles)]
        return [headline, [(motive, "dim")], _standing(viewing, event.target)]
    in_private = "The living meet in pairs, in private. The town sees only the scores."
    return [headline, [(in_private, "dim")], _everyones_odds(viewing, width)]


def _rules(viewing: Viewing) -> list[Line]:
    setup = viewing.setup
    hiding = f" hide{'s' * (setup.mafia == 1)} among {counted(setup.players, 'player')}"
    how = "by lot" if setup.execution is Execution.UNIFORM else "at odds that grow with suspicion"
    return [
        [
            (f"{setup.mafia:,} mafia", "strong mafia"),
            (f"{hiding}. Each night a good player is killed.", ""),
        ],
        [(f"Each day pairs accuse, then one is executed, {how}.", "")],
        _keys(("→", "steps"), ("space", "plays"), ("?", "explains the rules and the keys")),
    ]


def _score(viewing: Viewing) -> Line:
    state = viewing.state
    lead = state.living_good - state.living_mafia
    if state.decided_for:
        return [("The mafia is now as many as the good.", "")]
    return [(f"The good outnumber the mafia by {lead:,}. At 0 the mafia wins.", "")]


def _standing(viewing: Viewing, player: int) -> Line:
    score, odds = points(viewing.state.suspicion(player)), percent(viewing.odds(player))
    unit = "point" if score == "1" else "points"
    return [
        viewing.story.mention(player),
        (f" now has {score} {unit}, and odds of {odds} to be executed.", ""),
    ]


def _cause(viewing: Viewing, death: PlayerExecuted) -> Line:
    if death.fatal is None:
        return [("In this game everyone has the same odds, whatever their suspicion.", "dim")]
    if not viewing.spoilers:
        share = f"{points(death.suspicion)} of the town's {points(death.total)}"
        return [(f"Their odds were their share of all suspicion: {share} points.", "dim")]
    by = [player for player in death.fatal.by if player != death.player] or death.fatal.by
    accusers = viewing.story.mentions(by)
    when = f", round {death.fatal.round:,}.  "
    return [("Fatal accusation: ", "dim"), *accusers, (when, "dim"), *_keys(("f", "goes there"))]


def _everyones_odds(viewing: Viewing, width: int) -> Line:
    at_risk = viewing.state.living + (viewing.dying is not None)
    line: Line = [("Odds:", "dim")]
    for rank, player in enumerate(viewing.roster(Order.SUSPICION)[:at_risk]):
        name, inks = viewing.story.mention(player)
        inks += " strong match" * (player == viewing.dying)
        entry = [("  ", ""), (name, inks), (f" {percent(viewing.odds(player))}", "")]
        rest = (f"  and {at_risk - rank:,} more", "dim")
        if width_of([*line, *entry, *[rest] * (rank + 1 < at_risk)]) > width:
            return [*line, rest]
        line += entry
    return line


def _why_it_ended(viewing: Viewing, end: GameEnded) -> str:
    if end.round == 0:
        return "This setup is decided before it starts."
    state, rounds = viewing.state, counted(end.round, "round")
    if end.winner is Faction.GOOD:
        return f"No mafia is left after {rounds}."
    return f"After {rounds} it is {state.living_mafia:,} mafia against {state.living_good:,} good."


def _what_next(viewing: Viewing) -> Line:
    review = ("M", "goes back over the key moments") if viewing.spoilers else ("x", "shows all")
    return _keys(review, (">", "plays the next game"))


def _keys(*hints: tuple[str, str]) -> Line:
    return [span for key, does in hints for span in ((key, "key"), (f" {does}   ", "dim"))]
