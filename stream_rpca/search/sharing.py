"""Having pieces examined by this machine's processes, or by a Dask cluster's workers."""

import logging
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from dataclasses import replace

from stream_rpca.errors import StreamRPCAError
from stream_rpca.frames import Picture
from stream_rpca.run import executors
from stream_rpca.run.recorder import describe
from stream_rpca.search.piece import Piece, examine
from stream_rpca.settings import Settings

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5


def share(
    cut: Callable[[int], list[Piece]], settings: Settings, polled: Callable[[], None]
) -> Picture | None:
    """Return the background at the end of the last piece, once all are in the journal.

    Args:
        cut: Makes the pieces for so many workers.
    """
    scheduler, jobs, background = settings.scheduler, settings.jobs or 1, None
    place = executors.on_cluster(scheduler) if scheduler else executors.on_this_machine(jobs)
    with place as (executor, slots):
        pieces = cut(max(slots, 2))  # A cluster's workers may be yet to come.
        threads = settings.threads or (
            1 if scheduler else max(1, executors.cores() // min(jobs, len(pieces)))
        )
        pending = {
            executor.submit(_examine, piece, executors.version(), threads, piece is pieces[-1])
            for piece in pieces
        }
        while pending:
            done, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
            for future in done:
                try:
                    last, warnings = future.result()
                except Exception as error:
                    kind = type(error) if isinstance(error, StreamRPCAError) else StreamRPCAError
                    reason = describe(error).rstrip(".")
                    raise kind(f"A worker failed: {reason}. --resume carries on from here.") from error
                background = last or background
                for warning in warnings:
                    log.warning("%s", warning)
            polled()
    return background


def _examine(piece: Piece, version: str, threads: int, last: bool) -> tuple[Picture | None, list[str]]:
    with executors.as_worker(version, piece.journal.path, threads) as warnings:
        background = examine(replace(piece, settings=replace(piece.settings, threads=threads)))
    return background if last else None, warnings
