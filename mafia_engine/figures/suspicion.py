"""Panels of one setup's suspicion: by round, and at the end."""

from collections.abc import Iterator

import attrs
import numpy as np

from mafia_engine.analysis.estimates import with_interval
from mafia_engine.analysis.pooling import measured_parts, parts
from mafia_engine.figures.chart import (
    Curve,
    Finding,
    Mark,
    Panel,
    Series,
    made_from,
    named,
    thinned,
    traits,
)
from mafia_engine.game.setup import Role, as_flags, has_hook
from mafia_engine.results.measurement import TallyKind, pooled
from mafia_engine.results.study import Point
from mafia_engine.results.suspicion import FATES, Suspicion
from mafia_engine.support.text import counted, percent, points

_NAMES = {Role.MAFIA: "mafia", Role.DETECTIVE: "detectives", Role.CIVILIAN: "civilians"}
_STYLES = {Role.MAFIA: 2, Role.DETECTIVE: 0, Role.CIVILIAN: 1}
_SPREAD_BARS = 6  # along a curve
_MOST_BINS = 50


def suspicion_panels(point: Point) -> list[Panel]:
    """Three panels by round: mean suspicion, the chance of executing mafia, and games counted."""
    suspicion, title = _suspicion(point), named([traits(point.setup)])[0]
    kept = thinned(len(suspicion.rounds))
    rounds, means = suspicion.rounds[kept], []
    for order, role in enumerate(suspicion.roles):
        scores, curve = suspicion.of(role), _curve(point, role)
        band = np.array([scores.low, scores.high])[:, kept]
        means.append(Series(curve, Mark.LINE, rounds, scores.mean[kept], band))
        # Staggered, so that one role's bars do not hide another's.
        shares = (np.arange(_SPREAD_BARS) + (order + 1) / 4) / _SPREAD_BARS
        at = np.unique((shares * len(suspicion.rounds)).astype(int))
        spread = np.array([(scores.mean - scores.sd).clip(0), scores.mean + scores.sd])[:, at]
        means.append(Series(curve, Mark.SPREAD, suspicion.rounds[at], scores.mean[at], spread))
    mafia, grey = suspicion.of(Role.MAFIA), Curve("games", None, traits(point.setup))
    by_vote = attrs.evolve(_curve(point, Role.MAFIA), subject="by the vote")
    by_lot = attrs.evolve(grey, subject="pure chance")
    chance, label = mafia.execution_chance, "chance that the\nexecuted is mafia"
    if has_hook(point.setup, "execute"):  # its odds are unknown
        chance, label = mafia.executed / suspicion.votes, "share of votes that\nexecuted mafia"
    chances = [
        Series(by_vote, Mark.LINE, rounds, chance[kept]),
        Series(by_lot, Mark.PURE_CHANCE, rounds, mafia.share_of_living[kept]),
    ]
    games = [Series(grey, Mark.COUNT, rounds, suspicion.votes[kept])]
    caption = (
        f"Later rounds use only games that lasted: {suspicion.votes[-1]:,} of "
        f"{suspicion.games:,} in round {rounds[-1]:,}."
    )
    findings = list(_by_round(suspicion))
    panels = [
        Panel(title, "round", "mean suspicion (points)", means, findings=findings),
        Panel(title, "round", label, chances, height=0.7),
        Panel(title, "round", "games", games, caption=caption, height=0.35),
    ]
    return made_from(panels, measured_parts([point], TallyKind.SUSPICION))


def scores_panels(point: Point) -> list[Panel]:
    """For each fate, the share of each role's players who met it with each score."""
    suspicion, title = _suspicion(point), named([traits(point.setup)])[0]
    table = suspicion.final_scores()
    # Bins are at least one point wide. Half-points are rare, and would make the line zigzag.
    width = int(table["suspicion"].max()) // _MOST_BINS + 1
    bins = (table["suspicion"] // width).astype(int)
    x_label = "final suspicion (points, " + (
        f"in bins of {width:,})" if width > 1 else "rounded down)"
    )
    panels = []
    for fate in FATES:
        series, findings = [], []
        for role in suspicion.roles:
            rows = (table["role"] == role) & (table["fate"] == fate)
            if not rows.any():
                continue
            counts, total = table["count"][rows], table["count"][table["role"] == role].sum()
            shares = np.bincount(bins[rows], counts, bins.max() + 1) / total
            share, mean = counts.sum() / total, np.average(table["suspicion"][rows], 0, counts)
            x, note = width * np.arange(len(shares)), f"{percent(share)}, mean {mean:,.1f}"
            series.append(Series(_curve(point, role), Mark.LINE, x, shares, note=note))
            findings.append(_fate(point, role, fate, float(share), float(mean)))
        if series:
            y_label = f"share of the role,\n{fate}"
            panels.append(Panel(title, x_label, y_label, series, findings=findings, height=0.7))
    caption = "Legends: the share of the role that met this fate, and its mean final suspicion."
    panels[-1] = attrs.evolve(panels[-1], caption=caption)
    return made_from(panels, measured_parts([point], TallyKind.SUSPICION))


def _suspicion(point: Point) -> Suspicion:
    return pooled([part.suspicion for part in parts(point)])


def _curve(point: Point, role: Role) -> Curve:
    return Curve(_NAMES[role], _STYLES[role], traits(point.setup))


def _by_round(suspicion: Suspicion) -> Iterator[Finding]:
    """Each role's mean in the last round that half the games reach. Later rounds have less data."""
    index = np.count_nonzero(2 * suspicion.votes >= suspicion.votes[0]) - 1
    games, round = int(suspicion.votes[index]), int(suspicion.rounds[index])
    for role in suspicion.roles:
        scores = suspicion.of(role)
        mean, low, high = (float(array[index]) for array in (scores.mean, scores.low, scores.high))
        if np.isnan(low):
            continue
        words = (
            f"{suspicion.setup}: the {_NAMES[role]} average {with_interval(mean, (low, high))} "
            f"points in round {round:,}, which {games:,} of {counted(suspicion.games, 'game')} "
            "reach"
        )
        values = {"role": role.value, "round": round, "games": games, "mean": mean}
        yield Finding(
            words, "suspicion", suspicion.setup.as_dict() | values | {"interval": [low, high]}
        )


def _fate(point: Point, role: Role, fate: str, share: float, mean: float) -> Finding:
    """The share and mean score of a role and fate, and the game with the highest such score."""
    examples = []
    for part in parts(point):
        table = _suspicion(part).final_scores()
        rows = np.flatnonzero((table["role"] == role) & (table["fate"] == fate))
        if len(rows):
            top = rows[table["suspicion"][rows].argmax()]
            examples.append((float(table["suspicion"][top]), part.seed, int(table["example"][top])))
    highest, seed, game = max(examples)
    words = (
        f"{_NAMES[role]}, {fate}: {percent(share)}, with {mean:,.1f} points on average; "
        f"the highest, {points(highest)}, is in: "
        f"mafia view {as_flags(point.setup)} --seed {seed} --game {game}"
    )
    values = {"role": role.value, "fate": fate, "share": share, "mean": mean, "highest": highest}
    return Finding(
        words, "scores", point.setup.as_dict() | values | {"seed": seed, "example": game}
    )
