"""The far end of `Estimator`: it answers questions until its input closes."""

import os
import pickle
import sys

from mafia_engine.compiled.win_chance import win_chance
from mafia_engine.game.state import GameState
from mafia_tui.model.chances import Estimate
from mafia_tui.process import on_compiling


def serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr  # a stray print must not join the answers
    if hasattr(os, "nice"):
        os.nice(5)  # keys come first

    def send(reply: object) -> None:
        pickle.dump(reply, replies)
        replies.flush()

    with on_compiling(lambda: send(None)):  # the answer itself follows
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            send(_estimate(*pickle.load(sys.stdin.buffer)))


def _estimate(state: GameState, games: int) -> Estimate | str:
    try:
        chance = win_chance(state, games)
    except Exception as error:  # whatever it is, the viewer shows it and carries on
        return str(error) or type(error).__name__
    low, high = chance.interval
    return Estimate(chance.good_probability, (high - low) / 2)


if __name__ == "__main__":
    serve()
