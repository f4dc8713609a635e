"""One model for all cameras: in a process of its own at the lowest priority, behind a bounded queue."""

import contextlib
import logging
import os
import pickle
import queue
import sys
import threading
from pathlib import Path
from typing import Any

from stream_rpca.errors import SettingError, StreamRPCAError
from stream_rpca.labels.labeller import Answer
from stream_rpca.labels.votes import Crop
from stream_rpca.util.processes import start_python

log = logging.getLogger(__name__)

BACKLOG = 16
"""Crops that may wait. At half a second each, a label is at most 8 s late."""


class ModelProcess:
    """Starts the model, and returns once it is loaded. It ends when this process does."""

    def __init__(self, name: str | Path) -> None:
        self._name, self._waiting = name, queue.Queue[tuple[Crop, Answer] | None](BACKLOG)
        self._start()
        threading.Thread(target=self._serve, name="label model", daemon=True).start()

    def submit(self, crop: Crop, answer: Answer) -> None:
        """Queue a crop, or answer None at once if the queue is full."""
        try:
            self._waiting.put_nowait((crop, answer))
        except queue.Full:
            answer(None)

    def close(self) -> None:
        self._name = ""
        self._process.kill()
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(None)

    def _start(self) -> None:
        self._process: Any = start_python(f"from {__name__} import main; main()")
        try:
            error = self._ask(self._name)
        except (OSError, EOFError):
            error = SettingError(f"The label model {self._name} ended as it was loaded. Free some memory.")
        except BaseException:
            self._stop()
            raise
        if error:
            self._stop()
            raise error

    def _stop(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:  # This closes its pipes, and waits for it.
            pass

    def _ask(self, value: object) -> Any:
        pickle.dump(value, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def _serve(self) -> None:
        while self._name and (job := self._waiting.get()):
            try:
                job[1](self._ask(job[0]))
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                job[1](None)
                self._stop()
                if self._name:
                    log.warning("The label model has ended, and is being started again.")
                    with contextlib.suppress(StreamRPCAError):
                        self._start()
        self._stop()


def main() -> None:
    """Read a model's name and answer with its error or None. Then answer each crop with its vote."""
    from stream_rpca.labels.model import LabelModel

    pipe = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # What a library prints must not be read as an answer.
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        try:
            model = LabelModel(pickle.load(sys.stdin.buffer))
        except StreamRPCAError as error:
            pipe.write(pickle.dumps(error))
            return
        if hasattr(os, "nice"):
            os.nice(19)
        pipe.write(pickle.dumps(None))
        while True:
            pipe.write(pickle.dumps(model(pickle.load(sys.stdin.buffer))))
