"""The exact win chance from the middle of a small game, to test `win_chance` against."""

import math
from fractions import Fraction
from itertools import chain

from mafia_engine import Faction, GameState, Phase, Role, UsageError
from mafia_engine.exact.setup import SolverSetup
from mafia_engine.exact.suspicion import _Enumeration, most_players

# Unequal scores break the symmetry that keeps a fresh game small.
MAX_LIVING_IN_MID_GAME = 8


def good_chance_from(state: GameState) -> Fraction:
    """The chance that the good side wins from a state at the start, or just after a death."""
    if state.decided_for is not None:
        return Fraction(state.decided_for is Faction.GOOD)
    if state.phase is Phase.DAY:
        raise UsageError("an exact chance needs a state at the start or just after a death")
    rules = SolverSetup.as_stated(state.setup)
    limit = MAX_LIVING_IN_MID_GAME if state.total_half_points else most_players(rules)
    if state.living > limit:
        raise UsageError(f"an exact chance takes at most {limit} living, not {state.living:,}")
    weights = {role: _living_weights(state, role) for role in Role}
    unit = math.lcm(*(weight.denominator for weight in chain(*weights.values())))
    mafia, detectives, civilians = (tuple(int(w * unit) for w in weights[role]) for role in Role)
    day_is_next = rules.day_first if state.phase is Phase.START else state.phase is Phase.NIGHT
    enumeration = _Enumeration((mafia, detectives, civilians), rules, unit)
    distribution = enumeration.finish(state.round, day_is_next=day_is_next)
    return sum((distribution[end] for end in distribution if end[0] is Faction.GOOD), Fraction())


def _living_weights(state: GameState, role: Role) -> list[Fraction]:
    players = (p for p, own_role in enumerate(state.roles) if own_role is role and state.alive[p])
    return sorted(Fraction(state.weight(player)) for player in players)
