"""Hypothesis strategies that reach the corners of the game."""

from hypothesis import strategies as st

from mafia_engine.game.setup import Execution, Setup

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
