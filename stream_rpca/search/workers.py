"""Having chunks searched by this machine's processes, or by a Dask cluster's workers."""

import logging
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from dataclasses import replace

from stream_rpca.errors import StreamRPCAError
from stream_rpca.frames import Picture
from stream_rpca.run import executors
from stream_rpca.run.recorder import describe
from stream_rpca.search.chunk import Chunk, search_chunk
from stream_rpca.settings import Settings
from stream_rpca.sources.recording import Recording
from stream_rpca.util.threads import cores

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5


def search_in_workers(
    cut: Callable[[int], list[Chunk]], source: Recording, settings: Settings, polled: Callable[[], None]
) -> Picture | None:
    """Return the background at the end of the last chunk, once all are in the journal.

    Args:
        cut: Makes the chunks for so many workers.
        polled: Is called every ``POLL_SECONDS`` meanwhile.
    """
    scheduler, jobs, background = settings.scheduler, settings.jobs or 1, None
    place = executors.on_cluster(scheduler) if scheduler else executors.on_this_machine(jobs)
    with place as (executor, slots):
        chunks = cut(max(slots, 2))  # A cluster's workers may be yet to come.
        threads = settings.threads or (1 if scheduler else max(1, cores() // min(jobs, len(chunks))))
        opener, version = source.opener(threads), executors.version()
        pending = {executor.submit(_search, replace(each, open=opener), version, threads) for each in chunks}
        while pending:
            done, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
            for future in done:
                try:
                    last, warnings = future.result()
                except Exception as error:
                    kind = type(error) if isinstance(error, StreamRPCAError) else StreamRPCAError
                    reason = describe(error).rstrip(".")
                    raise kind(f"A worker failed: {reason}. --resume continues from here.") from error
                background = last or background
                for warning in warnings:
                    log.warning("%s", warning)
            polled()
    return background


def _search(chunk: Chunk, version: str, threads: int) -> tuple[Picture | None, list[str]]:
    with executors.as_worker(version, chunk.journal.path, threads) as warnings:
        background = search_chunk(replace(chunk, settings=replace(chunk.settings, threads=threads)))
    return background if chunk.is_last else None, warnings
