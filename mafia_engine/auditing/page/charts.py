"""The page's two pictures. Their words are HTML, so they keep their size on a phone."""

from collections.abc import Callable, Iterable

import numpy as np

from mafia_engine.auditing.history import Floats
from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.page.markup import Content, Markup, tag
from mafia_engine.game.setup import Role
from mafia_engine.support.text import percent

_SHADES = 8  # as many as the style sheet has
_MOST_TICKS = 5


def chance_chart(found: Findings) -> Markup:
    """Deaths are evenly spaced. Each key moment is a link to its place in the story."""
    outlook, last = found.outlook, len(found.deaths)
    known = outlook.known

    def corners(values: Floats, deaths: Iterable[int]) -> str:
        return " ".join(f"{100 * at / last:.2f},{100 - 100 * values[at]:.1f}" for at in deaths)

    band = f"{corners(outlook.highs, known)} {corners(outlook.lows, reversed(known))}"
    start, end = (percent(outlook.chances[at]) for at in (known[0], known[-1]))
    drawing = tag(
        "svg",
        tag("path", d="M0 0H100M0 50H100M0 100H100", kind="grid"),
        tag("polygon", points=band),
        tag("polyline", points=corners(outlook.chances, known)),
        viewBox="0 0 100 100",
        preserveAspectRatio="none",
        role="img",
        aria_label=f"The good's chance of winning goes from {start} to {end}.",
    )
    levels = [tag("span", f"{p}%", kind="y", style=f"bottom:{p}%") for p in (0, 50, 100)]
    firsts = {death.round: at for at, death in reversed([*enumerate(found.deaths, 1)])}
    ticks = [
        tag("span", f"{round:,}", kind="x", style=f"left:{100 * firsts[round] / last:.1f}%")
        for round in _round_numbers(found.deaths[-1].round)
        if round in firsts
    ]
    marks = [
        tag(
            "a",
            kind="mark turn" if moment == found.turning_point else "mark",
            href=f"#death-{moment.death}",
            title=f"{percent(moment.before)} to {percent(moment.after)}",
            style=f"left:{100 * moment.death / last:.1f}%;bottom:{100 * moment.after:.1f}%",
        )
        for moment in dict.fromkeys(filter(None, [*found.moments, found.turning_point]))
    ]
    return tag(
        "div", drawing, levels, ticks, marks, tag("span", "round", kind="axis"), kind="chart"
    )


def _round_numbers(last: int) -> range:
    steps = (lead * 10**power for power in range(9) for lead in (1, 2, 5))
    step = next(step for step in steps if last // step <= _MOST_TICKS)
    return range(step, last + 1, step)


def suspicion_table(found: Findings, mention: Callable[[int], Content]) -> Markup:
    """Shaded within each round, since scores only grow and the odds depend on the others'."""
    tops = np.nanmax(np.vstack([found.means, found.scores]), axis=0)

    def row(title: Content, scores: Floats, executed_in: int | None = None) -> Markup:
        cells = (
            _cell(score, top, round == executed_in)
            for score, top, round in zip(scores, tops, found.rounds, strict=True)
        )
        return tag("tr", tag("th", title, scope="row"), cells)

    executed = {death.player: death.round for death in found.deaths if death.executed}
    means = [
        row(tag("span", f"{role}, mean", kind=role), scores)
        for role, scores in zip(Role, found.means, strict=True)
        if role in found.game.roles
    ]
    players = [
        row(mention(subject.player), scores, executed.get(subject.player))
        for subject, scores in zip(found.featured, found.scores, strict=True)
    ]
    header = tag("tr", tag("th", "round"), (tag("th", f"{round:,}") for round in found.rounds))
    table = tag("table", tag("thead", header), tag("tbody", means), tag("tbody", players))
    return tag("div", table, kind="scores", tabindex=0)


def _cell(score: float, top: float, is_executed: bool) -> Markup:
    if np.isnan(score):
        return tag("td")
    shade = f"s{round((_SHADES - 1) * score / (top or 1))}"
    number = f"{score:,.{int(score < 100)}f}".removesuffix(".0")
    return tag("td", number, kind=f"{shade} executed" if is_executed else shade)
