"""The referee's shortcut for a large game: checking all the pairs of a day at once.

It can only accept a day. Any other day is left to `Meetings`, which finds the event at fault.
"""

from collections.abc import Collection

import numpy as np

from mafia_engine.game.setup import Setup, has_hook
from mafia_engine.replay.event_rows import NOBODY, DayRows, Mask


def waiting_after_pairs(
    rows: DayRows,
    players: int,
    living: Collection[int],
    mafia: Collection[int],
    detectives: Collection[int],
    setup: Setup,
) -> list[int] | None:
    """If the rows are exactly a legal day's pairs, return any unpaired player. Otherwise, None.

    `detectives` are those who have not lapsed today.
    """
    is_alive, is_mafia, is_detective = (
        _mask(each, players) for each in (living, mafia, detectives)
    )
    meetings = np.flatnonzero(rows.target == NOBODY)
    low, high = rows.first[meetings], rows.second[meetings]
    is_waiting = is_alive.copy()
    is_waiting[low] = is_waiting[high] = False
    # So few pairs can reach so many of the living only if nobody is dead, or is paired twice.
    if (len(meetings), int(np.count_nonzero(is_waiting))) != divmod(len(living), 2):
        return None
    if not len(meetings) or meetings[0] or (low >= high).any():
        return None
    if not setup.rules and (low[:-1] >= low[1:]).any():
        return None
    lengths = np.diff(meetings, append=rows.size)
    if (rows.first != low.repeat(lengths)).any() or (rows.second != high.repeat(lengths)).any():
        return None
    if has_hook(setup, "meet"):
        is_possible = (rows.target == NOBODY) | (is_alive[rows.target] & (rows.half_points > 0))
        return np.flatnonzero(is_waiting).tolist() if is_possible.all() else None

    # Each meeting is followed by one accusation, or by two if mafia meets a detective.
    has_mafia, has_detective = (
        is_mafia[low] | is_mafia[high],
        is_detective[low] | is_detective[high],
    )
    is_mutual = has_mafia & has_detective
    if (lengths != 2 + is_mutual).any():
        return None

    first, last = meetings + 1, meetings + lengths - 1  # the same row, unless they are mutual
    target, amount = rows.target[first], np.where(is_mutual, 1, 2)
    accuse_each_other = (target == low) & (rows.target[last] == high)
    if setup.rules:
        accuse_each_other |= (target == high) & (rows.target[last] == low)
    accuse_another = is_alive[target] & (target != low) & (target != high)
    accuse_another &= ~np.where(is_mafia[target], has_mafia, has_detective)
    is_legal = np.where(is_mutual, accuse_each_other, accuse_another)
    is_legal &= (rows.half_points[first] == amount) & (rows.half_points[last] == amount)
    return np.flatnonzero(is_waiting).tolist() if is_legal.all() else None


def _mask(members: Collection[int], players: int) -> Mask:
    mask = np.zeros(players, np.bool_)
    mask[np.fromiter(members, np.intp, len(members))] = True
    return mask
