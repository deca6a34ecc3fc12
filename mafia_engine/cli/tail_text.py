"""Tails as text: one in detail, or a table of many."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mafia_engine.cli.output import print_table, say, spread_over
from mafia_engine.game.setup import shown_fields
from mafia_engine.support.text import counted, from_log10

if TYPE_CHECKING:
    from mafia_engine.study.tail import RareChances, Tail

_ROWS = 12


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
    extinction, lost = tail.extinction, tail.mafia_wins_so_far
    state = "unfinished" if not tail.finished else "fell short" * tail.fell_short
    found = ["-"] * 5
    if tail.replicas:
        found[:2] = [
            from_log10(side.log10[-1]) if len(side.log10) else "0" for side in (extinction, lost)
        ]
    if len(extinction.rounds):
        found[2:4] = from_log10(extinction.log10[0]), f"{extinction.rounds[0]:,}"
        found[4] = f"{tail.widest:.0%}" if tail.widest < 10 else "-"
    elif tail.replicas and tail.unreached:
        found[0] = "unknown"
    return [f"{tail.replicas:,}", *found, state]


def _print_tail(tail: "Tail") -> None:
    state = " so far (unfinished)" if not tail.finished else " (fell short)" * tail.fell_short
    say(f"{tail.setup}; seed {tail.seed}, {counted(tail.replicas, 'replica')}{state}")
    say()
    sides = {"good": tail.extinction, "mafia": tail.mafia_wins_so_far}
    rows = [[side, *(_chance(c, -1) if len(c.rounds) else ["0", ""])] for side, c in sides.items()]
    if tail.unreached and not len(tail.extinction.rounds):
        rows[0][1] = "not reached"
    print_table(["winner", "probability", "95% interval"], rows, align="<")
    _print_rounds("no mafia left by then", tail.extinction, _ROWS, until_level=True)
    if rounds := tail.unreached:
        say(f"No replica has a good win before round {rounds.stop:,}, so F is unknown until then.")
    _print_rounds("the mafia wins then", tail.mafia_wins, _ROWS // 2)


def _print_rounds(
    title: str, chances: "RareChances", most: int, *, until_level: bool = False
) -> None:
    if count := len(chances.rounds):
        count = int(chances.log10.argmax()) + 1 if until_level else count
        say()
        rows = [
            [f"{chances.rounds[row]:,}", *_chance(chances, row)] for row in spread_over(count, most)
        ]
        print_table(["round", title, "95% interval"], rows)
        if len(rows) < count:
            say(f"({len(rows)} of {count:,} rounds; --json has them all)")


def _chance(chances: "RareChances", row: int) -> list[str]:
    ends = chances.log10_low[row], chances.log10_high[row]
    interval = "-" if math.isnan(ends[0]) else " to ".join(map(from_log10, ends))
    return [from_log10(chances.log10[row]), interval]
