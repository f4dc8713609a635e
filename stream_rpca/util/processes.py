"""Starting Python in another process.

Not with ``multiprocessing``: that runs the caller's main module again, and adds a process of its own.
"""

import os
import subprocess
import sys


def start_python(code: str) -> "subprocess.Popen[bytes]":
    """Run code with this process's import path, and pipes for input and output. It gets no Ctrl-C."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # With one glibc heap for all threads, what one camera frees serves the next.
        env={"MALLOC_ARENA_MAX": "1"} | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
