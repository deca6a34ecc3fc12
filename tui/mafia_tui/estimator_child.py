"""The child process of `Estimator`. It replies to requests until its input closes.

It is a separate module so that it imports little, and so that the viewer does not import numba.
"""

import os
import pickle
import sys

from mafia_engine.compiled.win_chance import Continuation, RulesContinuation, WinChance
from mafia_tui.process import on_compiling


def serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr  # a stray print must not corrupt a reply
    if hasattr(os, "nice"):
        os.nice(5)  # keeps the viewer responsive

    def send(reply: object) -> None:
        pickle.dump(reply, replies)
        replies.flush()

    with on_compiling(lambda: send(None)):  # None means "compiling"; the estimate follows
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            send(_estimate(*pickle.load(sys.stdin.buffer)))


def _estimate(rest: Continuation | RulesContinuation, games: int) -> WinChance | str:
    try:
        return rest.win_chance(games)
    except Exception as error:  # the viewer shows any error, and keeps running
        return str(error) or type(error).__name__


if __name__ == "__main__":
    serve()
