"""Tails as text: one in detail, or a table of many."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mafia_engine.cli.output import print_table, say, spread_over
from mafia_engine.game.setup import reaches_a_vote, shown_fields
from mafia_engine.support.text import ROUNDING, counted, from_log10, interval_from_log10

if TYPE_CHECKING:
    from mafia_engine.results.tail import RareChances, Tail

_ROWS = 12
_NEAR_ZERO = -5  # as a logarithm
_ABOUT_ONE = ["about 1", "-"]


def print_tails(tails: "Sequence[Tail]") -> None:
    if len(tails) == 1 and tails[0].replicas:
        _print_tail(tails[0])
        return
    say(f"{counted(len(tails), 'tail')}; seed {tails[0].seed}")
    say()
    fields = shown_fields(tail.setup for tail in tails)
    header = "replicas", "P(good)", "P(mafia)", "least F", "at", "within", ""
    rows = (
        [*(field.text(getattr(tail.setup, field.name)) for field in fields), *_cells(tail)]
        for tail in tails
    )
    print_table([*(field.name for field in fields), *header], rows)
    say()
    say("least F: the chance of the quickest good win, which comes at that round")
    say("within: half the widest 95% interval, as a share of its value")


def _cells(tail: "Tail") -> list[str]:
    state = "unfinished" if not tail.finished else "fell short" if tail.fell_short else ""
    if not tail.replicas:
        return ["0", *["-"] * 5, state]
    extinction, quickest = tail.extinction, ["-", "-", "-"]
    if len(extinction.rounds):
        within = f"{tail.widest:.0%}" if tail.widest < 10 else "-"
        quickest = [from_log10(extinction.log10[0]), f"{extinction.rounds[0]:,}", within]
    (good, _), (mafia, _) = _whole_chances(tail)
    return [f"{tail.replicas:,}", good, mafia, *quickest, state]


def _print_tail(tail: "Tail") -> None:
    state = " (fell short)" if tail.fell_short else "" if tail.finished else " so far (unfinished)"
    say(f"{tail.setup}; seed {tail.seed}, {counted(tail.replicas, 'replica')}{state}")
    say()
    good, mafia = _whole_chances(tail)
    print_table(
        ["winner", "probability", "95% interval"], [["good", *good], ["mafia", *mafia]], align="<"
    )
    # F stays level after the last good win.
    rising = int(tail.extinction.log10.argmax()) + 1 if len(tail.extinction.rounds) else 0
    _print_rounds(tail, "no mafia left by then", tail.extinction, rising, _ROWS)
    if rounds := tail.unreached:
        say(f"No replica has a good win before round {rounds.stop:,}, so F is unknown until then.")
    lost = tail.mafia_wins
    _print_rounds(tail, "the mafia wins then", lost, len(lost.rounds), _ROWS // 2)
    if missed := tail.unreached_by_mafia:
        where = f"round {missed[0]:,}"
        if len(missed) > 1:
            where = f"{len(missed):,} of the rounds from {missed[0]:,} to {missed[-1]:,}"
        say(f"No replica has a mafia win in {where}, so its chance there is unknown.")


def _print_rounds(tail: "Tail", title: str, chances: "RareChances", count: int, most: int) -> None:
    """Print at most `most` of the first `count` rounds."""
    if not count:
        return
    rows = []
    for row in spread_over(count, most):
        cells = _chance(chances, row)
        if reaches_a_vote(tail.setup) and chances.log10[row] > -ROUNDING:
            cells = _ABOUT_ONE
        rows.append([f"{chances.rounds[row]:,}", *cells])
    say()
    print_table(["round", title, "95% interval"], rows)
    if len(rows) < count:
        say(f"({len(rows)} of {count:,} rounds; --json has them all)")


def _whole_chances(tail: "Tail") -> list[list[str]]:
    """The good side's chance and the mafia's, each with its interval."""
    good, mafia = tail.extinction, tail.mafia_wins_so_far
    if not reaches_a_vote(tail.setup):
        return [_chance(side, -1) if len(side.rounds) else ["0", ""] for side in (good, mafia)]
    return [_whole_chance(good, mafia), _whole_chance(mafia, good)]


def _whole_chance(side: "RareChances", rival: "RareChances") -> list[str]:
    if not len(side.rounds):
        return ["unknown", "not reached"]
    if not len(rival.rounds):
        return _ABOUT_ONE
    if rival.log10[-1] >= _NEAR_ZERO:
        return _chance(side, -1)
    # The rival's small chance has digits that this one has lost to rounding.
    logs = rival.log10[-1], rival.log10_high[-1], rival.log10_low[-1]
    value, *ends = (f"1 - {from_log10(log)}" if not math.isnan(log) else "" for log in logs)
    return [value, " to ".join(ends) if all(ends) else "-"]


def _chance(chances: "RareChances", row: int) -> list[str]:
    interval = interval_from_log10(chances.log10_low[row], chances.log10_high[row])
    return [from_log10(chances.log10[row]), interval]
