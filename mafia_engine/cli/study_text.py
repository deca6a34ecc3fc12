"""Printing a study's games or sampled tails: one setup in detail, or a table of many."""

import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mafia_engine.cli.output import BRACKETS, print_setups, print_table, say, spread_over, wants_bar
from mafia_engine.game.setup import Faction, Role, as_flags, has_hook, reaches_a_vote
from mafia_engine.game.vote import is_by_lot
from mafia_engine.rules.names import COUNT
from mafia_engine.support.progress_bar import reporting, tracked
from mafia_engine.support.text import (
    ROUNDING,
    counted,
    plus_minus_text,
    rounded_from_log10,
    rounded_interval,
)

if TYPE_CHECKING:
    from mafia_engine.results.records import Records
    from mafia_engine.results.study import Point, Study
    from mafia_engine.results.suspicion import RoleSuspicion, Suspicion
    from mafia_engine.results.tail import RareChances, Tail

_MAX_ROWS = 12
_LOG10_NEAR_ZERO = -5
_ABOUT_ONE = ["about 1", "-"]

_MAX_HISTOGRAM_ROWS = 12
_MAX_SUSPICION_ROWS = 9
_BAR_WIDTH = 36
_FEW_WINS = 100  # with fewer, the 95% interval is wider than 20% either way
_RARE_CHANCE = 0.002
_ROLE_HEADINGS = {Role.MAFIA: "mafia", Role.DETECTIVE: "detectives", Role.CIVILIAN: "civilians"}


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
        quickest = [_tail_chance(extinction, 0)[0], f"{extinction.rounds[0]:,}", within]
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
        cells = _tail_chance(chances, row)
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
        return [_tail_chance(side, -1) if len(side.rounds) else ["0", ""] for side in (good, mafia)]
    return [_overall_chance(good, mafia), _overall_chance(mafia, good)]


def _overall_chance(side: "RareChances", other: "RareChances") -> list[str]:
    if not len(side.rounds):
        return ["unknown", "not reached"]
    if not len(other.rounds):
        return _ABOUT_ONE
    if other.log10[-1] >= _LOG10_NEAR_ZERO:
        return _tail_chance(side, -1)
    # This chance has been rounded to nearly 1, but the other side's still has all its digits.
    value, interval = _tail_chance(other, -1)
    ends = [f"1 - {end}" for end in reversed(interval.split(" to "))]
    return [f"1 - {value}", "-" if interval == "-" else " to ".join(ends)]


def _tail_chance(chances: "RareChances", row: int) -> list[str]:
    return rounded_from_log10(chances.log10[row], chances.log10_low[row], chances.log10_high[row])


def print_study(study: "Study") -> None:
    if len(study) == 1 and study.points[0].games:
        _print_point(study.points[0])
    elif study.points or not study.tails:
        _print_points(study)
    _suggest_tail_command(study)
    if study.tails:
        if study.points:
            say()
        print_tails(study.tails)
    if shards := study.shards:
        say()
        say(str(shards))
        if not shards.number:
            say(
                "Once every shard is finished, merge again with --force. Or play the missing "
                "games by repeating the run on this study without --shard."
            )


def _suggest_tail_command(study: "Study") -> None:
    measured = {tail.setup for tail in study.tails}
    rare = [point for point in study if _has_rare_win(point) and point.setup not in measured]
    if not rare:
        return
    first = rare[0]
    side = "The good side" if first.good_wins < first.mafia_wins else "The mafia"
    wins = min(first.good_wins, first.mafia_wins)
    say()
    if len(study) == 1:
        won = f"only {counted(wins, 'game')}" if wins else "no game"
        say(f"{side} won {won}. To measure such a small probability, run:")
    else:
        setups = counted(len(rare), "setup")
        say(
            f"In {setups}, one side won few games or none. To measure such small probabilities, "
            "run:"
        )
    say(f"  mafia tail {as_flags(first.setup)}")


def _has_rare_win(point: "Point") -> bool:
    from mafia_engine.compiled.rare_events.batch import fits_sampler

    setup, wins = point.setup, min(point.good_wins, point.mafia_wins)
    is_few = wins < _FEW_WINS and wins + 1 < _RARE_CHANCE * point.games
    return is_few and reaches_a_vote(setup) and fits_sampler(setup)


def _print_point(point: "Point") -> None:
    print_heading(point, counted(point.games, "game"))
    good = _chance(point.good_probability, point.interval)
    mafia = _chance(point.mafia_probability, point.mafia_interval)
    print_table(
        ["winner", "games", "probability", "95% interval"],
        [["good", f"{point.good_wins:,}", *good], ["mafia", f"{point.mafia_wins:,}", *mafia]],
        align="<",
    )
    say()
    low, median, high = map(point.length_quantile, (0.05, 0.5, 0.95))
    say(
        f"Length in rounds: mean {point.mean_length:,.2f}, median {median:,}, "
        f"5% to 95% from {low:,} to {high:,}"
    )
    say()
    _print_histogram(point)
    if point.suspicion:
        _print_suspicion(point.suspicion, point.games)
    if point.records:
        _print_records(point.records, point.games)


def _print_records(records: "Records", games: int) -> None:
    from mafia_engine.results.records import SIDES, headline, winner_label

    say()
    if records.games < games:
        say(f"Only {records.games:,} of the games have records; run again to add the rest.")
    winners = None, *SIDES
    rows = [
        [name, "per game" if kind == COUNT else "mean"]
        + [headline(records, name, winner) for winner in winners]
        for name, kind in records.kinds.items()
    ]
    print_table(["record", "", *map(winner_label, winners)], rows, align="<<<<<")
    say(BRACKETS)


def _print_histogram(point: "Point") -> None:
    good, mafia = point.length_counts(Faction.GOOD), point.length_counts(Faction.MAFIA)
    first, last = point.length_quantile(0), point.length_quantile(1)
    step = math.ceil((last - first + 1) / _MAX_HISTOGRAM_ROWS)
    spans = [range(start, min(start + step, last + 1)) for start in range(first, last + 1, step)]
    wins = [(int(good[s.start : s.stop].sum()), int(mafia[s.start : s.stop].sum())) for s in spans]
    scale = _BAR_WIDTH / max(map(sum, wins))
    good_mark, mafia_mark = "█░" if (sys.stdout.encoding or "").lower().startswith("utf") else "#-"
    rows = [
        [
            str(span[0]) if len(span) == 1 else f"{span[0]}-{span[-1]}",
            f"{by_good:,}",
            f"{by_mafia:,}",
            good_mark * round(by_good * scale) + mafia_mark * round(by_mafia * scale),
        ]
        for span, (by_good, by_mafia) in zip(spans, wins, strict=True)
    ]
    legend = f"{good_mark} good  {mafia_mark} mafia"
    print_table(["rounds", "good wins", "mafia wins", legend], rows, align=">>><")


def _print_points(study: "Study") -> None:
    from mafia_engine.results.records import headline, names_in

    say(f"{counted(len(study), 'setup')}; seed {study.seed}")
    say()
    has_suspicion = any(point.suspicion for point in study)
    header = ["games", "P(good)", "95% interval", "length"]
    if has_suspicion:
        header.append("ratio")
    names = names_in(point.records for point in study)
    rows = []
    with reporting(wants_bar(), "Making the table") as progress:
        for point in tracked(study.points, progress):
            row = [f"{point.games:,}", *_estimates(point)]
            if has_suspicion:
                row.append(_ratio(point.suspicion))
            for name in names:
                records = point.records
                row.append(headline(records, name) if records and name in records.kinds else "-")
            rows.append([*row, _state(point)])
    # Each chance is rounded to its own error, so pad them to line up the decimal points.
    longest = max((len(row[1]) for row in rows), default=0)
    rows = [[games, chance.ljust(longest), *rest] for games, chance, *rest in rows]
    print_setups([point.setup for point in study], [*header, *names, ""], rows)
    if has_suspicion:
        say()
        say("ratio: the mafia's mean suspicion divided by the civilians', across all votes")
    if names:
        say()
        say(f"A record is shown as its mean, or per game if it has no value. {BRACKETS}")


def _state(point: "Point") -> str:
    from mafia_engine.results.study import measurements

    if not point.finished or any(m.games < point.games for m in measurements(point).values()):
        return "unfinished"
    return "fell short" if point.fell_short else ""


def _estimates(point: "Point") -> list[str]:
    if not point.games:
        return ["-", "-", "-"]
    chance = _chance(point.good_probability, point.interval, between="-")
    return [*chance, f"{point.mean_length:,.2f}"]


def _chance(share: float, interval: tuple[float, float], between: str = " to ") -> list[str]:
    value, *ends = rounded_interval(share, interval)
    return [value, between.join(ends)]


def _ratio(suspicion: "Suspicion | None") -> str:
    ratio = suspicion.mafia_ratio if suspicion else math.nan
    return "-" if math.isnan(ratio) else f"{ratio:,.3f}"


def _print_suspicion(suspicion: "Suspicion", games: int) -> None:
    say()
    if suspicion.games < games:
        say(
            f"Suspicion was collected for only {suspicion.games:,} of the games; run again with "
            "--suspicion to add the rest."
        )
    votes, has_odds = suspicion.votes, not has_hook(suspicion.setup, "execute")
    if not len(votes):
        say("No game reached a vote, so there is no suspicion to show.")
        return
    roles, mafia = [suspicion.of(role) for role in suspicion.roles], suspicion.of(Role.MAFIA)
    say("Mean suspicion at each vote, and the chance that a mafia member is executed:")
    rows = []
    for row in spread_over(len(votes), _MAX_SUSPICION_ROWS):
        means = [_mean(role, row) for role in roles]
        chance = mafia.execution_chance[row] if has_odds else mafia.executed[row] / votes[row]
        odds = _percent(chance), _percent(mafia.share_of_living[row])
        rows.append([f"{row + 1:,}", f"{votes[row]:,}", *means, *odds])
    headings = [_ROLE_HEADINGS[role.role] for role in roles]
    print_table(
        ["round", "games", *headings, "chance" if has_odds else "executed", "uniform"], rows
    )
    meaning = "chance: of executing" if has_odds else "executed: the share of votes that executed"
    say(f"{meaning} a mafia member; uniform: the same in a uniformly random vote")
    say("± is a 95% interval. Each round includes only the games that reached it.")
    ratio = _ratio(suspicion)
    if ratio != "-":
        total = counted(int(votes.sum()), "vote")
        say(f"Across all {total}, the mafia's mean is {ratio} times the civilians'.")


def _mean(role: "RoleSuspicion", row: int) -> str:
    mean, margin = role.mean[row], role.high[row] - role.mean[row]
    if math.isnan(mean):
        return "-"
    return f"{mean:,.2f}" if math.isnan(margin) else plus_minus_text(mean, margin, " ±")


def _percent(share: float) -> str:
    return f"{100 * share:#.3g}".rstrip(".") + "%"
