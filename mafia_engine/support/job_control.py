"""Whether the shell runs this process in the foreground."""

import os
import sys


def in_background(terminal: int) -> bool:
    """Whether another job owns the terminal with this file descriptor, as after `&` or `bg`."""
    if sys.platform == "win32":
        return False
    try:
        return os.tcgetpgrp(terminal) != os.getpgrp()
    except OSError:  # not our controlling terminal, so job control does not apply
        return False
