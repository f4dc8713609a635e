"""Running a program for each notification."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Collection

from stream_rpca.errors import SettingError
from stream_rpca.notify.delivery import NotDelivered, Notification

COMMAND_TIMEOUT = 60.0
"""Seconds after which a command is killed, so that later notifications are not blocked."""


def split_command(line: str) -> list[str]:
    """Split a line at spaces outside quotes. In Windows paths, a backslash escapes nothing."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32" or re.match(r"""\s*["']?([A-Za-z]:|\\)\\""", line):
        words.escape = ""
    return list(words)


class Command:
    """Runs a program with a notification's values in STREAM_RPCA_* variables. No shell ever sees them.

    Args:
        secret_variables: Environment variables that the program must not inherit.
    """

    def __init__(self, line: str, secret_variables: Collection[str] = ()) -> None:
        try:
            self._words = split_command(line)
        except ValueError:
            raise SettingError("--on-event has a quotation mark that is never closed. Close it.") from None
        if not self._words or "\0" in line or not shutil.which(self._words[0]):
            raise SettingError(
                "The first word of --on-event is not a program that can be run. "
                "Give its full path, and make it executable."
            )
        self._secret_variables = secret_variables

    def __call__(self, notification: Notification) -> None:
        environment = {
            name: value for name, value in os.environ.items() if name not in self._secret_variables
        }
        for key, value in notification.items():
            text = ",".join(value) if isinstance(value, list) else "" if value is None else str(value)
            environment[f"STREAM_RPCA_{key.upper()}"] = text
        try:
            # Its output goes to standard error, because standard output is JSON lines.
            process = subprocess.Popen(
                self._words, env=environment, stdin=subprocess.DEVNULL, stdout=2, start_new_session=True
            )
        except OSError as error:
            raise NotDelivered(f"the --on-event command could not be run ({error.strerror})") from None
        try:
            status = process.wait(COMMAND_TIMEOUT)
        except subprocess.TimeoutExpired:
            if sys.platform != "win32":
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
            raise NotDelivered(
                f"the --on-event command was killed after {COMMAND_TIMEOUT:g} seconds"
            ) from None
        if status:
            raise NotDelivered(f"the --on-event command ended with status {status}")
