"""A baseline: the model as one would first write it in numba, with every pair played."""

from typing import Any

import numba
import numpy as np

MAFIA, DETECTIVE, CIVILIAN = range(3)


@numba.njit()
def _choose(players: Any, but: int, nor: int) -> Any:
    while True:
        player = players[np.random.randint(len(players))]
        if player != but and player != nor:
            return player


@numba.njit()
def _day(role: Any, alive: Any, score: Any) -> None:
    living = np.flatnonzero(alive)
    mafia, good = living[role[living] == MAFIA], living[role[living] != MAFIA]
    np.random.shuffle(living)
    for place in range(0, len(living) - 1, 2):
        one, other = living[place], living[place + 1]
        low, high = min(role[one], role[other]), max(role[one], role[other])
        if low == MAFIA and high == DETECTIVE:
            score[one] += 0.5
            score[other] += 0.5
        elif low == MAFIA:
            score[_choose(good, one, other)] += 1
        elif low == DETECTIVE:
            score[_choose(mafia, one, other)] += 1
        else:
            score[_choose(living, one, other)] += 1
    if len(living) % 2:
        score[_choose(living, living[-1], -1)] += 0.5


@numba.njit()
def good_wins(players: int, mafia: int, detectives: int, games: int, seed: int) -> int:
    np.random.seed(seed)
    role = np.full(players, CIVILIAN)
    role[: mafia + detectives] = DETECTIVE
    role[:mafia] = MAFIA
    wins = 0
    for _ in range(games):
        alive, score, night = np.ones(players, np.bool_), np.zeros(players), True
        living, living_mafia = players, mafia
        while 0 < 2 * living_mafia < living:
            if night:
                dead = _choose(np.flatnonzero(alive & (role != MAFIA)), -1, -1)
            else:
                _day(role, alive, score)
                running = np.cumsum(score)
                dead = np.searchsorted(running, np.random.random() * running[-1], side="right")
            alive[dead], score[dead], night = False, 0, not night
            living, living_mafia = living - 1, living_mafia - (role[dead] == MAFIA)
        wins += living_mafia == 0
    return wins
