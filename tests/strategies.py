"""Hypothesis strategies that reach the corners of the game."""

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
    short_of_parity = (players - 1) // 2
    playable = st.integers(min(1, short_of_parity), short_of_parity)
    few = st.integers(1, max(1, players // 6))
    mafia = draw(st.one_of(few, playable, st.just(short_of_parity), st.integers(0, players)))
    good = players - mafia
    detectives = draw(st.one_of(st.integers(0, min(2, good)), st.integers(0, good), st.just(good)))
    execution = draw(st.sampled_from([Execution.SUSPICION, Execution.SUSPICION, Execution.UNIFORM]))
    return Setup(players, mafia, detectives, execution)


shares = st.one_of(st.sampled_from([0, 0.1, 0.5, 1]), st.floats(0, 1))
sharpnesses = st.one_of(st.sampled_from([0, 0.5, 2, 900, math.inf]), st.floats(0, 8))


@st.composite
def variant_setups(draw, max_players=40, min_players=1):
    """Any mix of the options, each of which is often left at its default."""
    setup = draw(setups(max_players, min_players))
    options = {"accuracy": shares, "start": st.just("day")}
    if setup.execution is Execution.SUSPICION:
        options |= {"fade": shares, "sharpness": sharpnesses}
    return attrs.evolve(setup, **draw(st.fixed_dictionaries({}, optional=options)))
