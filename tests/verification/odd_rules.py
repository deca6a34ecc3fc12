"""Rules that do all that a hook may do, and others that force one situation."""

from functools import cache

import attrs
from hypothesis import strategies as st

from mafia_engine import Execution, Rules, Setup, load_rules, play
from mafia_engine.rules import EVERYONE, GOOD, NOBODY
from mafia_engine.rules.loading.files import BUNDLED
from tests.strategies import variant_setups

HOSTILE_TITLE = '=<script>"a", b</script>'


def begin(game):
    game.title(0, HOSTILE_TITLE)


def night(game):
    return NOBODY if game.chance(0.4) else game.choose(GOOD)


def partner(game, player):
    return NOBODY if game.chance(0.3) else game.choose_waiting()


def meet(game, a, b, talk=0.6):
    target = a if game.chance(0.3) or game.lapsed[b] else game.choose(EVERYONE)
    while game.chance(talk):
        game.accuse(target, (1 + game.below(2)) / 2)


def alone(game, player, talk=0.6):
    while game.chance(talk):
        game.accuse(player if game.chance(0.5) else game.choose(EVERYONE), 150)


def odds(game, player):
    return (
        0.0 if game.round == 2 or game.chance(0.4) else 0.1 + game.random() * game.suspicion[player]
    )


ODD_HOOKS = {hook.__name__: hook for hook in (begin, night, partner, meet, alone, odds)}


@cache
def odd(*hooks):
    """Those of the hooks above that are named."""
    return Rules("odd", **{hook: ODD_HOOKS[hook] for hook in hooks})


WITH_ODDS = odd(*ODD_HOOKS)
WITHOUT_ODDS = odd(*list(ODD_HOOKS)[:-1])


def _accuse_self(game, player):
    game.accuse(player, 10_000_000)


def _no_partner(game, player):
    return NOBODY


def _accuse_twice(game, a, b):
    game.accuse(a)
    game.accuse(a)


HERMITS = Rules("hermits", partner=_no_partner, alone=_accuse_self)
ECHO = Rules("echo", meet=_accuse_twice)
SILENT = Setup(9, 2, rules=odd("meet", "alone"), parameters={"talk": 0})


@st.composite
def rules_games(draw):
    """Events, by bundled rules or by any of the odd hooks, under any of the built-in options."""
    setup = draw(variant_setups(max_players=14))
    hooks = draw(st.sets(st.sampled_from(list(ODD_HOOKS))))
    if setup.execution is Execution.UNIFORM:
        hooks.discard("odds")
    rules = draw(st.one_of(st.just(odd(*sorted(hooks))), st.sampled_from(BUNDLED).map(load_rules)))
    if "odds" in rules.hooks:
        setup = attrs.evolve(setup, execution="suspicion")
    if rules.name == "ballots":
        setup = attrs.evolve(setup, execution="suspicion", sharpness=1)
    return list(play(attrs.evolve(setup, rules=rules), draw(st.integers(0, 99))))


def game_with(setup, *kinds, where=lambda events: True):
    """The first game that has an event of each of these kinds, and meets the condition."""
    for seed in range(2000):
        events = list(play(setup, seed))
        if set(kinds) <= set(map(type, events)) and where(events):
            return events
    raise AssertionError("no seed gives such a game")
