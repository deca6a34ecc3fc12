import os
import subprocess
import sys

import pytest

FORK_WHILE_HELD = """
import os, threading, time
from mafia_engine.support.files import fork_safe_lock

lock, held = fork_safe_lock(), threading.Event()

def hold():
    with lock:
        held.set()
        time.sleep(0.3)

threading.Thread(target=hold).start()
held.wait()
if os.fork() == 0:
    os._exit(not lock.acquire(blocking=False))
raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_another_thread_holds_the_lock_can_take_it():
    assert subprocess.run([sys.executable, "-c", FORK_WHILE_HELD]).returncode == 0
