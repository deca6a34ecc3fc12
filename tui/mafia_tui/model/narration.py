"""The caption under the timeline: what the current step means, for someone new to the game."""

import re

import numpy as np

from mafia_engine.auditing.accusations import KIND_MEANINGS, AccusationRule, kind_of, rule_of
from mafia_engine.auditing.explanation import drawn_ticket
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import DETECTIVE
from mafia_engine.game.events import (
    DetectiveLapsed,
    GameEnded,
    GameStarted,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Result,
    SuspicionRaised,
)
from mafia_engine.game.sentences import nothing_fatal
from mafia_engine.game.setup import (
    FIELDS,
    Execution,
    Setup,
    has_hook,
    has_night,
    is_open,
    non_default_fields,
)
from mafia_engine.game.state import Phase
from mafia_engine.game.vote import (
    has_own_odds,
    has_own_vote,
    is_by_lot,
    odds_are_scores,
    odds_of,
    why_nothing_is_fatal,
)
from mafia_engine.rules.definition import Rules
from mafia_engine.support.text import counted, percent, points, printable
from mafia_tui.model.lines import Line, first_that_fits, fit, key_hints, shortened, swing_mark, wrap
from mafia_tui.model.view_state import ViewState

_RULE_EXPLANATIONS = {
    AccusationRule.MAFIA_MAFIA: "Two mafia members frame a good player.",
    AccusationRule.MAFIA_CIVILIAN: "A mafia member turns a civilian against another good player.",
    AccusationRule.MAFIA_DETECTIVE: "A mafia member and a detective meet, and accuse each other.",
    AccusationRule.CIVILIAN_CIVILIAN: "Two civilians know nothing, so they accuse anyone else.",
    AccusationRule.DETECTIVE_GOOD: "A detective with a good partner always accuses the mafia.",
    AccusationRule.UNPAIRED: "The odd one out accuses anyone else, for half a point.",
}
_NAMES_PER_CLUE = 4
_DAY_HOOKS = "partner", "meet", "alone"


def caption(view: ViewState, width: int, height: int = 3) -> list[Line]:
    """Long sentences wrap, and the last that has any room is cut short."""
    lines: list[Line] = []
    for sentence in filter(None, _sentences(view, width)):
        wrapped, room = wrap(sentence, width), height - len(lines)
        if 0 < room < len(wrapped):
            wrapped[room - 1] = fit([*wrapped[room - 1], (" …", "dim")], width)
        lines += wrapped
    return [*lines, *[[]] * height][:height]


def _sentences(view: ViewState, width: int) -> list[Line]:
    """The most important sentence comes first."""
    event, headline = view.event, view.story.line(view.position, about=view.about)
    records = view.story.records(view.game.notes_at(view.position))
    if isinstance(event, GameStarted):
        return _introduction(view, records, width)
    if isinstance(event, GameEnded):
        last_records = view.story.records(view.game.notes_at(view.position - 1))
        ending = last_records if has_hook(view.setup, "winner") else []
        return [headline, [(_why_it_ended(view, event), "dim"), *ending]]
    opening = [headline, _key_moment(view, width), records[1:]]
    if isinstance(event, PlayerExecuted):
        return [*opening, _cause_of_execution(view, event, width)]
    if isinstance(event, PlayerConverted):
        return [*opening, [("A convert keeps their suspicion, and plays the new role.", "dim")]]
    if isinstance(event, Result):
        is_mafia_kill = isinstance(event, PlayerKilled) and view.scene.phase is Phase.NIGHT
        if is_mafia_kill and not has_hook(view.setup, "night"):
            opening.append([("The victim is any good player, at random.", "dim")])
        return [*opening, _good_lead(view)]
    if not view.spoilers:
        how = "in private" if has_hook(view.setup, "partner") else "in pairs, in private"
        in_private = f"The living meet {how}. The town sees only the scores."
        has_clue = view.standings.living_by_role[DETECTIVE] and not view.setup.rules
        return [headline, _half_point_clue(view) if has_clue else [], [(in_private, "dim")]]
    if view.position in view.key_moments():
        # The swing is the whole day's, and its last accusation may point the other way.
        last = [("The talk ends: ", "dim"), *headline, *records]
        return [_key_moment(view, width), _what_mattered(view, width), last]
    if isinstance(event, DetectiveLapsed):
        return [*opening, [("In this game a detective is not informed every day.", "dim")]]
    if isinstance(event, SuspicionRaised):
        return [*opening, _rule_explanation(view, event), _score_and_odds(view, event.target)]
    return opening


def _what_mattered(view: ViewState, width: int) -> Line:
    """As much as fits on one line."""
    choices: list[Line] = [[("What mattered most:", "dim")]]
    for event in view.behind(view.position):
        choices.append([*choices[-1], (" ", ""), *view.story.told(event, view.position)])
    return first_that_fits(width, *reversed(choices[1:])) if choices[1:] else []


def paragraphs_of(rules: Rules) -> list[str]:
    """Their description, safe to show."""
    paragraphs = re.split(r"\n\s*\n", rules.description.strip())
    texts = [printable(" ".join(paragraph.split())) for paragraph in paragraphs if paragraph]
    return texts or [f"{rules.name}, which has no description."]


def _introduction(view: ViewState, records: Line, width: int) -> list[Line]:
    setup, keys = view.setup, view.keymap
    if view.game.winner and not view.game.rounds:
        return [[("This game is over before it starts, so there is nothing to play.", "")]]
    verb = "hides" if setup.mafia == 1 else "hide"
    hiding = f" {verb} among {counted(setup.players, 'player')}"
    night = "" if setup.rules else " Each night a good player is killed."
    day = f"Each day pairs accuse, then one is executed, {how_one_is_executed(setup)}."
    if setup.rules:
        day = shortened(f"Rules: {paragraphs_of(setup.rules)[0]}", width)
    roles = ("next_game", "next game") if view.marks.is_too_late else ("mark", "marks a suspect")
    roles = ("spoilers", "hides the roles") if view.spoilers else roles
    hints = ("next_event", "steps"), ("play", "plays"), roles, ("help", "explains rules and keys")
    return [
        [(f"{setup.mafia:,} mafia", "strong mafia"), (f"{hiding}.{night}", ""), *records],
        [(day, "")],
        key_hints(*((keys[command], effect) for command, effect in hints)),
    ]


def _key_moment(view: ViewState, width: int) -> Line:
    if (moment := view.key_moments().get(view.position)) is None:
        return []
    (arrow, style), swing = swing_mark(moment), moment.describe()
    title = "Turning point" if moment == view.chances.highlights.turning_point else "Key moment"
    titled = [(f"{arrow} {title}", f"strong {style}"), (f": {swing}.", style)]
    return first_that_fits(width, titled, [(f"{arrow} {swing.capitalize()}.", style)])


def _rule_explanation(view: ViewState, event: SuspicionRaised) -> Line:
    if has_hook(view.setup, "meet" if len(event.by) > 1 else "alone"):
        kind = kind_of(event, view.scene.roles)
        return [(f"It is {kind}: {KIND_MEANINGS[kind]}.", "dim")]
    lapsed = view.game.phase_at(view.position).lapsed
    explanation = _RULE_EXPLANATIONS[rule_of(event.by, view.scene.roles, lapsed)]
    if len(event.by) > 1 and lapsed.intersection(event.by):
        explanation = f"{explanation} An uninformed detective counts as a civilian."
    return [(explanation, "dim")]


def _good_lead(view: ViewState) -> Line:
    mafia, good = view.standings.living_mafia, view.standings.living_good
    if is_open(view.setup):  # more may happen in this phase, and parity may decide nothing
        return []
    if mafia >= good:
        return [("The mafia is no longer outnumbered.", "")]
    return [(f"The good side outnumbers the mafia by {good - mafia:,}. A tie is a mafia win.", "")]


def _score_and_odds(view: ViewState, player: int) -> Line:
    scene, score = view.scene, points(view.standings.suspicion(player))
    facts = f" now has {score} {'point' if score == '1' else 'points'}"
    if scene.fades:
        facts += f" (weight {points(scene.suspicion[player])} after fading)"
    if scene.has_odds:
        facts += f", and odds of {percent(scene.odds(player))} at the vote"
    return [view.story.mention(player, view.position), (f"{facts}.", "")]


def _cause_of_execution(view: ViewState, death: PlayerExecuted, width: int) -> Line:
    share = f"{points(death.suspicion)} of the town's {points(death.total)} points"
    if has_own_vote(view.setup):
        return [(f"They held {share} of suspicion.", "dim")]
    if view.setup.execution is Execution.UNIFORM:
        return [("In this game everyone has the same odds, whatever their suspicion.", "dim")]
    if view.story.hides_odds:
        return [("The rules' own odds are hidden, since they could reveal roles.", "dim")]
    if not odds_are_scores(view.setup):
        return [(nothing_fatal(why_nothing_is_fatal(view.setup)), "dim")]
    if not death.total:
        return [("Nobody has any suspicion, so everyone has the same odds.", "dim")]
    if not view.spoilers or (fatal := view.game.fatal_of(view.position)) is None:
        return [(f"Their odds were their share of all suspicion: {share}.", "dim")]
    that_day = view.game.results_at(2 * min(fatal.round, death.round))[0]
    (opening, _), *rest = view.story.styled((*drawn_ticket(fatal, death.player), ". "), that_day)
    rest += key_hints((view.keymap["fatal"], "goes there"))
    brief = opening.replace("The ticket that was drawn came from", "Drawn:")
    return first_that_fits(width, [(opening, ""), *rest], [(brief, ""), *rest])


def _half_point_clue(view: ViewState) -> Line:
    """What the day's gains give away about the roles, under the built-in rules."""
    halves = np.flatnonzero(view.scene.gains % 1).tolist()
    is_one_unpaired = view.standings.living % 2
    if len(halves) <= is_one_unpaired:
        source = " The unpaired player also gives 0.5, to anyone." if is_one_unpaired else ""
        return [(f"A mafia member and a detective who meet each gain 0.5.{source}", "dim")]
    who = f"{len(halves):,} players"
    if len(halves) <= _NAMES_PER_CLUE:
        who = f"{', '.join(map(name_of, halves[:-1]))} and {name_of(halves[-1])}"
    exception = " One may be from the unpaired player." if is_one_unpaired else ""
    return [
        ("Clue: ", "key"),
        (f"{who} gained half-points, which mafia and detectives give each other.{exception}", ""),
    ]


def _why_it_ended(view: ViewState, end: GameEnded) -> str:
    mafia, good = view.standings.living_mafia, view.standings.living_good
    sides = f"{mafia:,} mafia against {counted(good, 'good player')}"
    rounds = counted(end.round, "round")
    if has_hook(view.setup, "winner"):
        return f"The rules end the game after {rounds}, with {sides}."
    if end.round == 0:
        return "This setup is decided before it starts."
    return f"After {rounds} it is {sides}." if mafia else f"No mafia is left after {rounds}."


def rules_of(setup: Setup | None) -> dict[str, str]:
    setup = setup or Setup(12, 2, 1)
    memory = "Points never expire."
    if setup.fade:
        memory = f"Each morning, suspicion loses {percent(setup.fade)}."
    first_night = "" if has_night(setup, 1) else " Round 1 has no night."
    night = "The mafia kills one good player."
    if has_hook(setup, "night"):
        night = "The rules above decide who is killed, if anyone."
    day = (
        "The living pair up, and each pair gives one point of suspicion. Civilians guess, the "
        "mafia frames good players, and detectives point at the mafia; a detective and a mafia "
        "member accuse each other. The odd one out gives half a point."
    )
    if any(has_hook(setup, hook) for hook in _DAY_HOOKS):
        day = "The living meet and accuse, by the rules above. Accusations add points of suspicion."
    changed = non_default_fields(setup)
    own = {}
    if setup.rules:
        own["Rules"] = "\n".join([setup.rules.name, *paragraphs_of(setup.rules)])
    if setup.parameters:
        words = (field.words(value) for field, value in changed.items() if field.is_parameter)
        own["Parameters"] = ", ".join(words)
    execution = f"One player dies, {how_one_is_executed(setup)}."
    if odds_are_scores(setup):
        execution = "One player dies. Your odds are your share of all suspicion."
    if has_own_vote(setup):
        execution = "The rules above decide who is executed, if anyone."
    end = "The good side wins if no mafia is left. The mafia wins if not outnumbered."
    rules = own | {
        "Night": night + first_night,
        "Day": f"{day} {memory}",
        "Execution": execution,
        "The end": "The rules above decide who wins." if has_hook(setup, "winner") else end,
    }
    variants = [field for field in FIELDS.values() if field.is_variant and field in changed]
    return rules | {field.words(changed[field]).capitalize(): field.help for field in variants}


def how_one_is_executed(setup: Setup) -> str:
    if has_own_odds(setup) and not is_by_lot(setup):
        return "at odds that the rules set at each vote"
    lesser, greater = odds_of([0.9999, 1], setup)
    if lesser == greater:
        return "at random"
    return "at odds that grow with suspicion" if lesser else "always a top suspect"
