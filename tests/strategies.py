"""Hypothesis strategies for setups and seeds, weighted towards edge cases."""

import math

import attrs
from hypothesis import strategies as st

from mafia_engine import Execution, Setup

LARGEST = 2**64 - 1
seeds = st.one_of(st.integers(0, 9), st.integers(0, LARGEST), st.just(LARGEST))
game_numbers = seeds


@st.composite
def setups(draw, max_players=40, min_players=1):
    players = draw(st.integers(min_players, max_players))
    most_undecided = (players - 1) // 2  # with more mafia, the game is over at the start
    playable = st.integers(min(1, most_undecided), most_undecided)
    few = st.integers(1, max(1, players // 6))
    mafia = draw(st.one_of(few, playable, st.just(most_undecided), st.integers(0, players)))
    good = players - mafia
    detectives = draw(st.one_of(st.integers(0, min(2, good)), st.integers(0, good), st.just(good)))
    execution = draw(st.sampled_from([Execution.SUSPICION, Execution.SUSPICION, Execution.UNIFORM]))
    return Setup(players, mafia, detectives, execution)


fractions = st.one_of(st.sampled_from([0, 0.1, 0.5, 1]), st.floats(0, 1))
sharpnesses = st.one_of(st.sampled_from([0, 0.5, 2, 900, math.inf]), st.floats(0, 8))


@st.composite
def variant_setups(draw, max_players=40, min_players=1):
    """Any mix of the options, each of which is often left at its default."""
    setup = draw(setups(max_players, min_players))
    options = {"accuracy": fractions, "start": st.just("day")}
    if setup.execution is Execution.SUSPICION:
        options |= {"fade": fractions, "sharpness": sharpnesses}
    return attrs.evolve(setup, **draw(st.fixed_dictionaries({}, optional=options)))
