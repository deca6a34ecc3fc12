"""A simple simulation with optional wrong rules, to show that the distribution tests catch them."""

from collections import Counter

import numba
import numpy as np

NO_FLAW, FORGOTTEN_SCORES, UNPAIRED_GIVES_FULL_POINT, OWN_TARGET = range(4)


def flawed_counts(setup, games, flaw):
    random = np.random.default_rng(0)
    endings = _endings(setup.players, setup.mafia, setup.detectives, games, flaw, random)
    counts = Counter(endings.tolist())
    return {f"{'good' if end > 0 else 'mafia'}:{abs(end)}": n for end, n in counts.items()}


@numba.njit
def _random_player(alive, start, stop, exclude_a, exclude_b, random):
    while True:
        player = start + int(random.random() * (stop - start))
        if alive[player] and player != exclude_a and player != exclude_b:
            return player


@numba.njit
def _day(alive, score, mafia, non_civilians, flaw, random):
    players, unpaired = len(alive), alive.copy()
    for _ in range(alive.sum() // 2):
        one = _random_player(unpaired, 0, players, -1, -1, random)
        other = _random_player(unpaired, 0, players, one, -1, random)
        unpaired[one] = unpaired[other] = False
        low, high = min(one, other), max(one, other)
        exclude_a, exclude_b = (-1, -1) if flaw == OWN_TARGET else (low, high)
        if low < mafia <= high < non_civilians:
            score[low] += 1
            score[high] += 1
        elif low < mafia:
            score[_random_player(alive, mafia, players, exclude_a, exclude_b, random)] += 2
        else:
            stop = mafia if low < non_civilians else players
            score[_random_player(alive, 0, stop, exclude_a, exclude_b, random)] += 2
    if unpaired.any():
        target = _random_player(alive, 0, players, unpaired.argmax(), -1, random)
        score[target] += 2 if flaw == UNPAIRED_GIVES_FULL_POINT else 1


@numba.njit
def _endings(players, mafia, detectives, games, flaw, random):
    """Each game's last round, negative if the mafia won."""
    endings = np.zeros(games, np.int64)
    for game in range(games):
        alive, score, deaths = np.ones(players, np.bool_), np.zeros(players, np.int64), 0
        while 0 < 2 * alive[:mafia].sum() < alive.sum():
            if deaths % 2 == 0:
                dead = _random_player(alive, mafia, players, -1, -1, random)
            else:
                if flaw == FORGOTTEN_SCORES:
                    score[:] = 0
                _day(alive, score, mafia, mafia + detectives, flaw, random)
                dead = (score.cumsum() > random.random() * score.sum()).argmax()
            alive[dead], score[dead], deaths = False, 0, deaths + 1
        endings[game] = (deaths + 1) // 2 * (-1 if alive[:mafia].any() else 1)
    return endings
