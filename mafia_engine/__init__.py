"""Simulate, replay and audit the Mafia game with cumulative suspicion.

The names in `__all__` are the public interface; the modules beneath are not. They are listed in
`__init__.pyi`, and each is imported on first use, so that nobody waits for numba without need.
"""

import lazy_loader

from mafia_engine.support.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
