"""Filtering and searching the log. It can have millions of lines, so both work on columns."""

import re
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import GameStarted, PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import Role
from mafia_engine.replay.event_rows import NOBODY
from mafia_tui.model.lines import plain
from mafia_tui.model.names import name_of
from mafia_tui.model.story import Positions, Story

_WORD = re.compile(r"\w+(?:\.\d+)?")
_IRREGULAR = 0  # the shape of a line that has to be read in full


class Kind(StrEnum):
    ALL = "all"
    DEATHS = "deaths"
    EXECUTIONS = "executions"
    KILLINGS = "night kills"
    ACCUSATIONS = "accusations"


_DEATHS = {
    Kind.ALL: (PlayerKilled, PlayerExecuted),
    Kind.DEATHS: (PlayerKilled, PlayerExecuted),
    Kind.EXECUTIONS: (PlayerExecuted,),
    Kind.KILLINGS: (PlayerKilled,),
    Kind.ACCUSATIONS: (),
}


def filtered(story: Story, kind: Kind, player: int | None) -> Positions:
    """The steps of this kind, and if there is a `player`, those that name them."""
    if kind is Kind.ALL and player is None:
        return story.steps
    deaths = [
        census.position
        for census in story.timeline.censuses
        if not isinstance(census.event, GameStarted)
        and isinstance(census.event, _DEATHS[kind])
        and player in (None, census.event.player)
    ]
    chosen = np.array(deaths, np.intp)
    if kind not in (Kind.ALL, Kind.ACCUSATIONS):
        return chosen
    return np.sort(np.concatenate([_accusations(story, player), chosen]), kind="stable")


def _accusations(story: Story, player: int | None) -> Positions:
    timeline, steps = story.timeline, story.steps
    if player is None:
        return np.compress(timeline.first[steps] != NOBODY, steps)
    if not story.spoilers:
        return np.unique(steps[np.searchsorted(steps, np.flatnonzero(timeline.target == player))])
    named = np.flatnonzero(
        (timeline.target == player) | (timeline.first == player) | (timeline.second == player)
    )
    return np.compress(timeline.target[named] != NOBODY, named)


def words_of(text: str) -> list[str]:
    return _WORD.findall(text.casefold())


def matching(story: Story, steps: Positions, query: str, about: int | None = None) -> Positions:
    """The steps in whose line each word of the query begins some word."""
    timeline, wanted = story.timeline, [f" {word}" for word in set(words_of(query))]
    if not wanted:
        return steps[:0]
    named = [column[steps] for column in (timeline.target, timeline.first, timeline.second)]
    shapes = _shapes(story, steps, *named)
    found = np.ones(len(steps), np.bool_)
    for index in np.flatnonzero(shapes == _IRREGULAR):
        text = _searchable(plain(story.line(int(steps[index]), about=about)))
        found[index] = all(word in text for word in wanted)

    example = np.full(int(shapes.max(initial=0)) + 1, NOBODY)
    example[shapes] = steps
    example[_IRREGULAR] = NOBODY
    frames = [
        "" if step == NOBODY else _searchable(plain(story.line(step, name=lambda _: "")))
        for step in example.tolist()
    ]
    names = [_searchable(name_of(player)) for player in range(len(story.roles))]
    for word in wanted:
        in_frame = np.array([word in frame for frame in frames])
        in_frame[_IRREGULAR] = True
        in_name = np.array([*(word in name for name in names), False])  # NOBODY comes last
        found &= in_frame[shapes] | in_name[named[0]] | in_name[named[1]] | in_name[named[2]]
    return steps[found]


def _shapes(
    story: Story,
    steps: Positions,
    target: NDArray[np.int16],
    first: NDArray[np.int16],
    second: NDArray[np.int16],
) -> NDArray[np.uint8]:
    """A code shared by the accusations whose lines differ only in the names."""
    if not story.spoilers:
        return np.full(len(steps), _IRREGULAR, np.uint8)
    mafia = np.array([*(role is Role.MAFIA for role in story.roles), False])
    amount = story.timeline.half_points[steps]
    traits = (
        amount == 1,
        mafia[target],
        mafia[first] | mafia[second],
        second == NOBODY,
        (target == first) | (target == second),
    )
    codes = np.ones(len(steps), np.uint8)
    for trait in traits:
        codes = 2 * codes + trait
    regular = ((amount == 1) | (amount == 2)) & (first != second)
    return np.where(regular, codes, _IRREGULAR).astype(np.uint8)


def _searchable(text: str) -> str:
    return "".join(f" {word}" for word in words_of(text))
