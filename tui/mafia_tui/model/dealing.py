"""Dealing a large game from end to end, a stretch at a time, for its deaths and checkpoints."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.compiled.full.single_game import FullEngineGame
from mafia_engine.compiled.games import game_deaths
from mafia_engine.game.events import FatalAccusation
from mafia_tui.model.game import SeededGame

# At 100,000 players they take 360 MB, and the farthest round is a hundredth of the deal away.
CHECKPOINTS = 96
_MOST_SAMPLES = 192  # more than a chart has columns


@attrs.frozen(eq=False)
class Stretch:
    """The deaths of some rounds, and the game after them."""

    deaths: NDArray[np.void]  # as `FullEngineGame.advance` gives them
    checkpoint: FullEngineGame
    samples: dict[int, NDArray[np.uint32]]  # everyone's half-points, by the deaths so far
    fatal: dict[int, FatalAccusation | None]  # by victim, for all whose accusation is known


class Dealing:
    """It runs on a thread, and shares nothing that it changes later. Making one may compile."""

    def __init__(self, origin: SeededGame, checkpoints: int = CHECKPOINTS) -> None:
        setup = origin.setup
        self._game = FullEngineGame(setup, origin.seed, origin.game)
        self.start = self._game.copy()
        self._seats_a_stretch = setup.players**2 / 4 / checkpoints
        self._sample_every = 1
        self._samples = {0: self._sample()}
        known = [] if setup.is_variant else game_deaths(setup, origin.seed, origin.game)
        self._fatal = {death.player: death.fatal for death in known if death.executed}

    def next_stretch(self) -> Stretch:
        game, deaths = self._game, []
        rounds = math.ceil(self._seats_a_stretch / sum(game.living))
        last = game.round + rounds
        while game.round < last and not game.winner:
            to_a_sample = self._sample_every - game.round % self._sample_every
            deaths.append(game.advance(min(to_a_sample, last - game.round)))
            if game.round % self._sample_every == 0:
                self._take_sample()
        samples = self._samples | {self._dead: self._sample()}
        return Stretch(np.concatenate(deaths), game.copy(), samples, self._fatal)

    @property
    def _dead(self) -> int:
        return self._game.setup.players - sum(self._game.living)

    def _sample(self) -> NDArray[np.uint32]:
        return self._game.half_points().astype(np.uint32)

    def _take_sample(self) -> None:
        """The game's length is unknown, so every other sample goes whenever there are too many."""
        self._samples[self._dead] = self._sample()
        if len(self._samples) > _MOST_SAMPLES:
            self._samples = dict(list(self._samples.items())[::2])
            self._sample_every *= 2
