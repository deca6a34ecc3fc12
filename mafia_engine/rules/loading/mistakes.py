"""Turning a failure during a game into a short message with the user's file and line."""

import re
import traceback
from bdb import BdbQuit

from mafia_engine.rules.loading.program import Program
from mafia_engine.rules.loading.syntax import place
from mafia_engine.rules.names import STATE_ADVICE
from mafia_engine.rules.primitives import MistakeError
from mafia_engine.rules.state import State, current_round
from mafia_engine.support.errors import MafiaError, RulesError

_BUNDLED_PAPER = re.compile(r"mafia_engine[\\/]rules[\\/]bundled[\\/]paper\.py$")


def describe_error(error: BaseException) -> str:
    text = " ".join(str(error).split())[:300]
    if isinstance(error, MistakeError | MafiaError):
        return text
    # numpy has no type of its own for a write to a read-only array.
    if type(error) is ValueError and "read-only" in text:
        return f"the game's other arrays are read-only; {STATE_ADVICE}"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def where_in_rules(error: BaseException, program: Program, state: State) -> str:
    """The innermost line of the user's code, or else the line at which a hook last returned."""
    files = {file for file in program.files if not _BUNDLED_PAPER.search(file)}
    frames = list(traceback.walk_tb(error.__traceback__))
    if state.hook_frame:
        frames.insert(0, (state.hook_frame, state.hook_frame.f_lineno))
    places = [(frame.f_code.co_filename, line) for frame, line in frames]
    return next((place(*each) for each in reversed(places) if each[0] in files), "")


def error_in_game(error: BaseException, program: Program, state: State, game: str) -> MafiaError:
    """`game` names the game, as in "game 7"."""
    if isinstance(error, BdbQuit):
        return MafiaError("the game was stopped in the debugger")
    where = where_in_rules(error, program, state) or "in the rules"
    return RulesError(f"{where}: {describe_error(error)} ({game}, round {current_round(state)})")
