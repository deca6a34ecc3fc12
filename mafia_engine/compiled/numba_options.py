"""numba's undocumented compiler options. They only save time, so we can do without them."""

import logging

import numba

_log = logging.getLogger(__name__)


def if_supported(**options: bool) -> dict[str, bool]:
    """The options that this version of numba knows. It would refuse to compile with any other."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        supported = {}
    else:
        supported = {name: on for name, on in options.items() if hasattr(CPUTargetOptions, name)}
    if missing := [name for name in options if name not in supported]:
        _log.warning(
            "Compiling without %s, which numba %s does not support. "
            "Results are the same, but runs may be slower.",
            " and ".join(missing),
            numba.__version__,
        )
    return supported
