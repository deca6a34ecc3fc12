"""Simulate, replay and audit the Mafia game with cumulative suspicion.

Describe a game with a `Setup`. Then `play` or `view` one game, `audit` it, `run` many games, or
`sweep` over many setups. Everything that the ``mafia`` command does is also a function here.

Attributes
----------
Event : type alias
    Any event of a game: `GameStarted`, `PlayerKilled`, `NightPassed`, `DetectiveLapsed`, `PairMet`,
    `SuspicionRaised`, `PlayerKeptSilent`, `OddsSet`, `PlayerExecuted`, `DayPassed`,
    `PlayerConverted`, `ValueRecorded` or `GameEnded`. Each has a ``round``.

Notes
-----
- The names in ``__all__`` are the public interface, and later releases keep them working. Import
  them from ``mafia_engine`` itself: its submodules may change, except ``mafia_engine.rules``.
- Results are read-only objects and numpy arrays. They print a summary, and many show as a table in
  a notebook. ``as_dict()`` gives the JSON of the matching command, and some, such as `Point` and
  `Study`, have ``to_pandas()``, which needs pandas. Do not construct results yourself, since later
  releases may add fields.
- Arguments that take an enum also take its string: ``Faction.GOOD == "good"``.
- A function that writes a file replaces an existing one only with ``force=True``.
- Workers are threads, so a script needs no ``__main__`` guard.
- Errors derive from `MafiaError`. Notices go to the logger named ``mafia_engine``.

Examples
--------
>>> from mafia_engine import Event, Setup, play, run
>>> setup = Setup(players=12, mafia=2, detectives=1)
>>> run(setup, games=1000, seed=1).good_probability
0.445
>>> all(isinstance(event, Event) for event in play(setup, seed=1))
True
"""

import lazy_loader

from mafia_engine.support.version import __version__ as __version__

# __init__.pyi lists the names. Each is imported on first use, so nobody waits for numba needlessly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
