"""A real Dask cluster on loopback."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

from distributed import Client


@contextmanager
def dask_cluster(folder):
    """Give a client, and the processes of the workers ``a`` and ``b``, which run in this folder."""
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        workers = [dask("worker", "--nthreads", "1", "--no-nanny", "--name", name) for name in "ab"]
        client = stack.enter_context(Client(scheduler_file=str(folder / "scheduler.json"), timeout=120))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def address_of(client, name):
    return next(key for key, info in client.scheduler_info()["workers"].items() if info["name"] == name)
