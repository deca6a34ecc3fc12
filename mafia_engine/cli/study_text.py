"""Ensembles as text: one point in detail, or a table of many."""

import math
import sys
from typing import TYPE_CHECKING

from mafia_engine.cli.output import print_table, say, spread_over
from mafia_engine.cli.tail_text import print_tails
from mafia_engine.game.field import Field
from mafia_engine.game.setup import Faction, Role, as_flags, reaches_a_vote, shown_fields
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from mafia_engine.results.study import Point, Study

_MAX_HISTOGRAM_ROWS = 12
_BAR_WIDTH = 36
_FEW_WINS, _RARE = 100, 0.002  # fewer wins are known to no better than a fifth


def print_study(study: "Study") -> None:
    if len(study) == 1 and study.points[0].games:
        _print_point(study.points[0])
    elif study.points or not study.tails:
        _print_points(study)
    _point_to_tails(study)
    if study.tails:
        if study.points:
            say()
        print_tails(study.tails)
    if shards := study.shards:
        say()
        say(str(shards))
        if not shards.number:
            say("Merge again with --force once they are done, or run on it without --shard.")


def _point_to_tails(study: "Study") -> None:
    measured = {tail.setup for tail in study.tails}
    rare = [point for point in study if _hides_a_rare_win(point) and point.setup not in measured]
    if not rare:
        return
    first = rare[0]
    side = "The good" if first.good_wins < first.mafia_wins else "The mafia"
    wins = min(first.good_wins, first.mafia_wins)
    say()
    if len(study) == 1:
        won = f"only {counted(wins, 'game')}" if wins else "no game"
        say(f"{side} won {won}. Measure so small a chance with:")
    else:
        points = counted(len(rare), "point")
        say(f"At {points}, one side won few games or none. Measure such chances as in:")
    say(f"  mafia tail {as_flags(first.setup)}")


def _hides_a_rare_win(point: "Point") -> bool:
    from mafia_engine.compiled.rare_events.batch import fits_sampler

    setup, wins = point.setup, min(point.good_wins, point.mafia_wins)
    is_few = wins < _FEW_WINS and wins + 1 < _RARE * point.games
    return is_few and reaches_a_vote(setup) and fits_sampler(setup)


def _print_point(point: "Point") -> None:
    state = " (fell short)" * point.fell_short if point.finished else " so far (unfinished)"
    say(f"{point.setup}; seed {point.seed}, {counted(point.games, 'game')}{state}")
    say()
    digits = _digits(point)
    good = _chance(point.good_probability, point.interval, digits)
    mafia = _chance(point.mafia_probability, point.mafia_interval, digits)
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
        print_suspicion(point.suspicion, point.games)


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
    say(f"{counted(len(study), 'point')}; seed {study.seed}")
    say()
    fields = shown_fields(point.setup for point in study)
    digits = max(map(_digits, study), default=4)
    header = [field.name for field in fields]
    header += ["games", "P(good)", "95% interval", "length"]
    is_scored = any(point.suspicion for point in study)
    rows = (
        [
            *_point_row(point, fields, digits),
            *[ratio_of(point.suspicion)] * is_scored,
            _state(point),
        ]
        for point in study
    )
    print_table([*header, *["ratio"] * is_scored, ""], rows)
    if is_scored:
        say()
        say(RATIO_MEANING)


def _state(point: "Point") -> str:
    if not point.finished or (point.suspicion and point.suspicion.games < point.games):
        return "unfinished"
    return "fell short" * point.fell_short


def _point_row(point: "Point", fields: list[Field], digits: int) -> list[str]:
    setup = [field.text(getattr(point.setup, field.name)) for field in fields]
    measured = ["-", "-", "-"]
    if point.games:
        chance = _chance(point.good_probability, point.interval, digits, between="-")
        measured = [*chance, f"{point.mean_length:,.2f}"]
    return [*setup, f"{point.games:,}", *measured]


def _chance(
    share: float, interval: tuple[float, float], digits: int, between: str = " to "
) -> list[str]:
    return [f"{share:.{digits}f}", between.join(f"{end:.{digits}f}" for end in interval)]


def _digits(point: "Point") -> int:
    """Enough decimals to tell the ends of the interval apart, and to show two of a rare win."""
    (low, high), rarer = point.interval, min(point.good_wins, point.mafia_wins)
    for_rare = 1 - math.floor(math.log10(rarer / point.games)) if rarer else 0
    return max(4, math.ceil(-math.log10(high - low)), for_rare)


if TYPE_CHECKING:
    from mafia_engine.results.suspicion import RoleSuspicion, Suspicion

RATIO_MEANING = "ratio: the mafia's mean suspicion over the civilians', across all executions"
_ROWS = 9
_TITLES = {Role.MAFIA: "mafia", Role.DETECTIVE: "detectives", Role.CIVILIAN: "civilians"}


def ratio_of(suspicion: "Suspicion | None") -> str:
    return "-" if not suspicion or math.isnan(ratio := suspicion.mafia_ratio) else f"{ratio:,.3f}"


def print_suspicion(suspicion: "Suspicion", games: int) -> None:
    say()
    if suspicion.games < games:
        say(
            f"Suspicion is tallied for {suspicion.games:,} of the games; --suspicion adds the rest."
        )
    executions = suspicion.executions
    if not len(executions):
        say("No game held an execution, so there is no suspicion to show.")
        return
    roles, mafia = [suspicion.of(role) for role in suspicion.roles], suspicion.of(Role.MAFIA)
    say("Mean suspicion at the execution (± 95%), and the odds that it hits the mafia:")
    print_table(
        ["round", "games", *(_TITLES[role.role] for role in roles), "odds", "by lot"],
        (
            [
                *(f"{row + 1:,}", f"{executions[row]:,}", *(_mean(role, row) for role in roles)),
                *(
                    f"{100 * odds[row]:#.3g}".rstrip(".") + "%"
                    for odds in (mafia.execution_chance, mafia.share_of_living)
                ),
            ]
            for row in spread_over(len(executions), _ROWS)
        ),
    )
    say("A later round holds only the games that lasted so long.")
    if (ratio := ratio_of(suspicion)) != "-":
        held = counted(int(executions.sum()), "execution")
        say(f"Across all {held}, the mafia's mean is {ratio} times the civilians'.")


def _mean(role: "RoleSuspicion", row: int) -> str:
    mean, margin = role.mean[row], role.high[row] - role.mean[row]
    if math.isnan(mean):
        return "-"
    return f"{mean:,.2f}" if math.isnan(margin) else f"{mean:,.2f} ±{margin:,.2f}"
