"""The arrays that hooks see in Python. They behave as the compiled ones do."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mafia_engine.rules.primitives import MistakeError, RoleCode, check_role
from mafia_engine.rules.state import CIVILIAN, NOBODY, State

_ROLE_CODES = tuple(map(RoleCode, range(CIVILIAN + 1)))


class _Array(np.ndarray[Any, Any]):
    """Its elements are Python numbers, which are faster than numpy's and raise on division by 0."""

    name = ""  # only the game's own arrays have one; slices and other results do not

    def __getitem__(self, index: Any) -> Any:
        if self.name:
            self._check(index)
        found = super().__getitem__(index)
        return found.item() if isinstance(found, np.generic) else found

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.name:
            self._check(index)
        super().__setitem__(index, value)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tolist()) if self.ndim == 1 else super().__iter__()

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def _check(self, index: Any) -> None:
        """numpy would count a negative player from the end."""
        player, *columns = index if isinstance(index, tuple) and index else [index]
        if any(map(_is_negative, columns)):
            raise MistakeError(f"a column of game.{self.name} cannot be negative, or NOBODY")
        if self.ndim == 2 and columns and type(columns[0]) is int and columns[0] >= self.shape[1]:
            raise MistakeError(
                f"game.memory has no column {columns[0]}; set MEMORY to {columns[0] + 1} or more "
                "at the top of the file"
            )
        if isinstance(player, np.ndarray | list) and np.size(player):
            player = np.min(player)
        if isinstance(player, float):
            raise MistakeError(f"game.{self.name} needs an integer index; convert it with int()")
        if isinstance(player, int | np.integer) and not 0 <= player < len(self):
            if player == NOBODY:
                raise MistakeError(f"game.{self.name} was indexed by NOBODY; test for that first")
            raise MistakeError(
                f"game.{self.name} has players 0 to {len(self) - 1}, so no player {player}"
            )


def _is_negative(index: Any) -> bool:
    if type(index) is int:
        return index < 0
    return isinstance(index, np.integer | np.ndarray | list) and bool(np.any(np.less(index, 0)))


class _ByPlayer(_Array):
    """With a shortcut for the commonest use."""

    elements: Any = ()

    def __getitem__(self, index: Any) -> Any:
        if type(index) is int and 0 <= index < len(self.elements):
            return self.elements[index]
        return super().__getitem__(index)


class _Roles(_ByPlayer):
    def __getitem__(self, index: Any) -> Any:
        if type(index) is int and 0 <= index < len(self.elements):
            return _ROLE_CODES[self.elements[index]]
        found = super().__getitem__(index)
        return RoleCode(found) if type(found) is int else found

    def __iter__(self) -> Iterator[Any]:
        return map(RoleCode, self.tolist())

    def __eq__(self, other: Any) -> Any:
        check_role(other)
        return super().__eq__(other)

    def __ne__(self, other: Any) -> Any:
        check_role(other)
        return super().__ne__(other)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        return self.view(_Array).astype(*arguments, **options)


class Views:
    """They share their memory with the state."""

    def __init__(self, state: State) -> None:
        self.role = _by_player(state, "role", _Roles)
        self.alive = _by_player(state, "alive")
        self.lapsed = _by_player(state, "lapsed")
        self.suspicion = _by_player(state, "suspicion")
        self.seated, self.listed, self.targets = (
            np.asarray(players.toreadonly()).view(_Array)
            for players in (state.seated, state.listed, state.targets)
        )
        shape = state.players, state.memory_columns
        self.memory = np.asarray(state.memory)[:-1].reshape(shape).view(_Array)
        self.memory.name = "memory"


def _by_player(state: State, name: str, kind: type[_ByPlayer] = _ByPlayer) -> _ByPlayer:
    elements = getattr(state, name)[: state.players].toreadonly()
    array = np.asarray(elements).view(kind)
    array.name, array.elements = name, elements
    return array
