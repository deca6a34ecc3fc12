"""Printing the rare-event sampler's results: one setup in detail, or a table of many."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mafia_engine.cli.output import print_setups, print_table, say, spread_over
from mafia_engine.game.setup import reaches_a_vote
from mafia_engine.game.vote import is_by_lot
from mafia_engine.support.rounding import rounded_from_log10
from mafia_engine.support.text import ROUNDING, counted

if TYPE_CHECKING:
    from mafia_engine.results.study import Point
    from mafia_engine.results.tail import RareChances, Tail

_MAX_ROWS = 12
_LOG10_NEAR_ZERO = -5
_ABOUT_ONE = ["about 1", "-"]


def print_tails(tails: "Sequence[Tail]") -> None:
    from mafia_engine.results.tail import MIN_REPLICAS

    if len(tails) == 1 and tails[0].replicas:
        _print_tail(tails[0])
    else:
        _print_many(tails)
    sampled = [tail for tail in tails if reaches_a_vote(tail.setup) and not is_by_lot(tail.setup)]
    if any(1 < tail.replicas < MIN_REPLICAS for tail in sampled):
        say(f"With fewer than {MIN_REPLICAS} replicas, the intervals can be far too narrow.")


def _print_many(tails: "Sequence[Tail]") -> None:
    say(f"{counted(len(tails), 'tail')}; seed {tails[0].seed}")
    say()
    header = "replicas", "P(good)", "P(mafia)", "least F", "at", "within", ""
    print_setups([tail.setup for tail in tails], header, map(_cells, tails))
    say()
    say("least F: the probability of the good side's earliest possible win; at: its round")
    say("within: the largest relative half-width of the 95% intervals")


def _cells(tail: "Tail") -> list[str]:
    state = "unfinished" if not tail.finished else "fell short" if tail.fell_short else ""
    if not tail.replicas:
        return ["0", *["-"] * 5, state]
    extinction, quickest = tail.extinction, ["-", "-", "-"]
    if len(extinction.rounds):
        within = f"{tail.widest:.0%}" if tail.widest < 10 else "-"
        quickest = [_chance(extinction, 0)[0], f"{extinction.rounds[0]:,}", within]
    (good, _), (mafia, _) = _overall_chances(tail)
    return [f"{tail.replicas:,}", good, mafia, *quickest, state]


def print_heading(result: "Point | Tail", size: str) -> None:
    heading = f"{result.setup}; seed {result.seed}, {size}"
    if not result.finished:
        heading += " so far (unfinished)"
    elif result.fell_short:
        heading += " (fell short)"
    say(heading)
    say()


def _print_tail(tail: "Tail") -> None:
    from mafia_engine.results.tail import last_good_win

    print_heading(tail, counted(tail.replicas, "replica"))
    good, mafia = _overall_chances(tail)
    print_table(
        ["winner", "probability", "95% interval"], [["good", *good], ["mafia", *mafia]], align="<"
    )
    # F stays level after the last good win.
    rising = int((tail.extinction.rounds <= last_good_win(tail.setup)).sum())
    _print_rounds(tail, "no mafia by this round", tail.extinction, rising, _MAX_ROWS)
    if rounds := tail.unreached:
        say(
            f"No replica reached a win for the good side before round {rounds.stop:,}, so F is "
            "unknown until then."
        )
    mafia_wins = tail.mafia_wins
    _print_rounds(
        tail, "mafia wins in this round", mafia_wins, len(mafia_wins.rounds), _MAX_ROWS // 2
    )
    if missed := tail.unreached_by_mafia:
        where = f"round {missed[0]:,}"
        if len(missed) > 1:
            where = f"{len(missed):,} of the rounds from {missed[0]:,} to {missed[-1]:,}"
        say(f"No replica reached a mafia win in {where}, so its probability there is unknown.")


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


def _overall_chances(tail: "Tail") -> list[list[str]]:
    """The good side's chance and the mafia's, each with its interval."""
    good, mafia = tail.extinction, tail.mafia_wins_so_far
    if not reaches_a_vote(tail.setup):
        return [_chance(side, -1) if len(side.rounds) else ["0", ""] for side in (good, mafia)]
    return [_overall_chance(good, mafia), _overall_chance(mafia, good)]


def _overall_chance(side: "RareChances", other: "RareChances") -> list[str]:
    if not len(side.rounds):
        return ["unknown", "not reached"]
    if not len(other.rounds):
        return _ABOUT_ONE
    if other.log10[-1] >= _LOG10_NEAR_ZERO:
        return _chance(side, -1)
    # This chance has been rounded to nearly 1, but the other side's still has all its digits.
    value, interval = _chance(other, -1)
    ends = [f"1 - {end}" for end in reversed(interval.split(" to "))]
    return [f"1 - {value}", "-" if interval == "-" else " to ".join(ends)]


def _chance(chances: "RareChances", row: int) -> list[str]:
    return rounded_from_log10(chances.log10[row], chances.log10_low[row], chances.log10_high[row])
