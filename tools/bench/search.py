"""Time a search for events against decoding alone, in whole processes, and list what each way finds.

python -m tools.bench.search                 on a quiet 1080p recording, made from the sample's empty hall
python -m tools.bench.search --video FILE    on a recording of your own
"""

import argparse
import csv
import statistics
import tempfile
from pathlib import Path

from tools.bench.search_recording import make
from tools.bench.timing import Cost, run_module, run_product

WAYS = ("--quick", "--quick --jobs 2", "", "--jobs 2")


def compare(video: Path, scratch: Path, ways: list[str], repeats: int) -> None:
    costs: dict[str, list[Cost]] = {name: [] for name in ("decoding alone", *ways)}
    found = {}
    for _ in range(repeats):  # In turn, so that a busy moment on the machine falls on all ways alike.
        costs["decoding alone"].append(run_module("tools.bench.decoding_alone", video))
        for way in ways:
            costs[way].append(run_product(video, scratch, "--write", "events", *way.split()))
            with (scratch / "out" / "events.csv").open() as file:
                found[way] = [f"{row['start_seconds']}-{row['end_seconds']}" for row in csv.DictReader(file)]
    medians = {name: Cost(*map(statistics.median, zip(*runs, strict=True))) for name, runs in costs.items()}
    print(f"{'':<18}{'seconds':>8}{'of decoding':>13}{'CPU seconds':>13}  events")
    for name, cost in medians.items():
        share, events = cost.seconds / medians["decoding alone"].seconds, " ".join(found.get(name, ()))
        print(
            f"{name or 'every frame':<18}{cost.seconds:8.1f}{share:13.2f}{cost.cpu_seconds:13.1f}  {events}"
        )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--video", type=Path)
    parser.add_argument("--minutes", type=float, default=6, help="The length of the recording that is made.")
    parser.add_argument("--way", action="append", help="Flags to time, as in --way='--jobs 4'. Repeat it.")
    parser.add_argument("--repeats", type=int, default=3, help="Runs of each way, for the median time.")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        if (video := options.video) is None:
            print("Visits:", *make(video := Path(scratch, "recording.mp4"), options.minutes))
        run_product(video, Path(scratch), "--end", "100")  # The kernels must be cached first.
        compare(video, Path(scratch), options.way or list(WAYS), options.repeats)


if __name__ == "__main__":
    main()
