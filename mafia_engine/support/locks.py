"""Locks between threads that a forked child can still take."""

import os
import threading


def fork_safe_lock() -> "threading.RLock":
    """A fork waits for it: in the child, the thread that held it would never let go."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock
