"""Run a batch: skip the finished jobs, run the rest, and gather the results."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, as_completed
from pathlib import Path

from stream_rpca.batch.discover import BATCH_MARK
from stream_rpca.batch.jobs import Job, jobs_of, run_job
from stream_rpca.errors import StreamRPCAError
from stream_rpca.evaluation.evaluate import Score
from stream_rpca.evaluation.outcome import Entry, Outcome, printable
from stream_rpca.evaluation.tables import FILE_NAMES, INPUT_COLUMNS, INPUTS_NAME, check_folder, write_results
from stream_rpca.evaluation.task import Task
from stream_rpca.labels.server import ModelProcess
from stream_rpca.run.executors import on_cluster, on_this_machine
from stream_rpca.sinks.folder import claim
from stream_rpca.sinks.review import PAGE_NAME
from stream_rpca.util.files import replace_file
from stream_rpca.util.threads import cores


def run_batch(
    tasks: list[Task],
    output: Path,
    *,
    processes: int | None,
    scheduler: str | None,
    on_message: Callable[[str], None],
    command: str = "",
) -> Outcome:
    """Do every task and write the results. A task that fails is listed in them.

    Args:
        processes: Jobs at a time on this machine. One for each core if None.
        scheduler: A Dask scheduler's address, to run the jobs there instead.
        on_message: Gets a line of progress for each job.
        command: What was typed, for the report.
    """
    output = output.absolute()
    ours = os.path.exists(output / BATCH_MARK)  # noqa: PTH110 - Path.exists raises where access is denied.
    overwrite = ours or all(task.settings.overwrite for task in tasks)
    check_folder(output, tasks, overwrite=overwrite, names=(*FILE_NAMES, INPUTS_NAME))
    for name in {task.settings.label_model for task in tasks if task.settings.labels and not scheduler}:
        ModelProcess(name).close()  # A model that can't be loaded is refused once, and not by every job.
    with claim(output):
        replace_file(output / BATCH_MARK, b"")
        outcome = _outcome(tasks, output, on_message, lambda jobs: _run(jobs, processes, scheduler))
        outcome.command = command
        write_results(outcome, output)
    return outcome


def _outcome(
    tasks: list[Task],
    output: Path,
    on_message: Callable[[str], None],
    run: Callable[[list[Job]], Iterator[tuple[Job, Entry]]],
) -> Outcome:
    jobs = [job for task in tasks for job in jobs_of(task, output)]
    entries = {job: entry for job in jobs if not job.task.settings.overwrite and (entry := job.finished())}
    pending = [job for job in jobs if job not in entries]
    on_message(
        f"{len(tasks)} input{'s' * (len(tasks) > 1)}: {len(pending)} to run, {len(entries)} finished earlier."
    )

    warned = set()
    for done, (job, entry) in enumerate(run(pending) if pending else (), 1):
        entries[job] = entry
        name = printable(job.task.name)
        for warning in entry.get("warnings", ()):
            if (name, warning) not in warned:
                warned.add((name, warning))
                logging.getLogger(__name__).warning("%s: %s", name, warning)
        state = "failed" if "error" in entry else "done"
        on_message(f"[{done}/{len(pending)}] {name}{f' ({job.method})' if job.method else ''} {state}")

    outcome = Outcome(inputs=_input_rows({job: entries[job] for job in jobs}))
    for job in jobs:
        entry = {key: value for key, value in entries[job].items() if key != "motion"}
        if "error" in entry:
            outcome.fail(job.task, job.method, entry["error"])
        elif job.method is None:
            outcome.processed.append(entry)
        else:
            outcome.scores.append(Score(entry, job.folder))
            if job.method == job.task.options.method[0]:
                outcome.require(outcome.scores[-1], job.task.options.min_score)
    if not outcome.scores and any(task.options.min_score is not None for task in tasks):
        outcome.below.append("No input was scored, so none reaches --min-score.")
    return outcome


def _input_rows(entries: dict[Job, Entry]) -> list[Entry]:
    """Return the rows of ``inputs.csv``. An input's motion is from the first of its jobs that measured it."""
    rows: dict[str, Entry] = {}
    for job, entry in entries.items():
        name = job.task.name
        blank = dict.fromkeys(INPUT_COLUMNS) | {"name": name, "input": str(job.task.input), "warnings": []}
        row = rows.setdefault(name, blank)
        row["warnings"] = list(dict.fromkeys([*row["warnings"], *entry.get("warnings", ())]))
        row["error"] = row["error"] or entry.get("error")
        if "motion" in entry and not row["folder"]:
            folder = job.folder.relative_to(job.output).as_posix()
            row |= entry["motion"] | {"folder": folder, "review": f"{folder}/{PAGE_NAME}"}
    return [rows[name] for name in sorted(rows, key=_name_order)]


def _name_order(name: str) -> list[str | int]:
    """Return a key that puts clip2 before clip10. An input's name need not be a valid path."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split("([0-9]{1,30})", name.casefold()))]


def _run(jobs: list[Job], processes: int | None, scheduler: str | None) -> Iterator[tuple[Job, Entry]]:
    """Yield each job's entry as it ends. That of a failed job holds only its ``error``."""
    asked = max(job.task.settings.threads or 1 for job in jobs)
    processes = min(processes or max(1, cores() // asked), len(jobs))
    threads = 1 if scheduler else max(1, cores() // processes)
    with on_cluster(scheduler) if scheduler else on_this_machine(processes) as (executor, _):
        futures = {executor.submit(run_job, job, threads): job for job in jobs}
        for future in as_completed(futures):
            try:
                entry = future.result()
            except StreamRPCAError as error:
                entry = {"error": str(error)}
            except CancelledError:
                entry = {"error": "The cluster dropped the job. Check the scheduler, and run again."}
            except Exception as error:  # Whatever one input causes, the others go on.
                entry = {"error": f"{type(error).__name__}: {error}"}
            yield futures[future], entry
