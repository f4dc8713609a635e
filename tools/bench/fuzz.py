"""Run the command on seeded truncations and byte changes of the sample, under a memory and a time cap.

Each run must end in a result or in one clear error: no hang, crash or traceback. Needs Linux or macOS.

    python -m tools.bench.fuzz [--cases 300] [--seed 0] [--keep FOLDER]
"""

import argparse
import collections
import itertools
import json
import multiprocessing
import os
import random
import resource
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av

SAMPLE = Path(__file__).parents[2] / "sample_videos"
MEMORY_CAP = 4 << 30
"""Bytes of address space for each run."""
TIME_CAP = 120
"""Seconds for each run."""
EXCERPT = slice(100, 150)
"""The sample's frames that are encoded in each other form, at half size."""
HEADER_BYTES = 1200

_H264 = ("libx264", "yuv420p", {"g": "15", "preset": "veryfast"})
FORMS = {
    "plain.mp4": (*_H264, {}),
    "fragmented.mp4": (*_H264, {"movflags": "frag_keyframe+empty_moov"}),
    "h264.mkv": (*_H264, {"cluster_time_limit": "500"}),
    "h264.ts": (*_H264, {}),
    "bare.h264": (*_H264, {}),
    "h265.mov": (
        "libx265",
        "yuv420p",
        {"preset": "ultrafast", "x265-params": "log-level=none:keyint=15"},
        {},
    ),
    "mjpeg.avi": ("mjpeg", "yuvj420p", {}, {}),
    "vp9.webm": ("libvpx-vp9", "yuv420p", {"g": "15", "deadline": "realtime", "cpu-used": "8"}, {}),
}
"""Codec, pixel format, encoder options and container options, by file name."""


class Outcome(NamedTuple):
    """``verdict`` is "result" or "error" if the run behaved, and otherwise says how it failed."""

    case: str
    verdict: str
    messages: str

    @property
    def behaved(self) -> bool:
        return self.verdict in ("result", "error")


def write_forms(folder: Path) -> list[Path]:
    with av.open(SAMPLE / "hall.mp4") as sample:
        frames = [
            f.reformat(320, 180)
            for f in itertools.islice(sample.decode(video=0), EXCERPT.start, EXCERPT.stop)
        ]
    for name, (codec, pixel_format, options, container_options) in FORMS.items():
        with av.open(folder / name, "w", options={"fflags": "bitexact"} | container_options) as file:
            stream = file.add_stream(
                codec, 25, {"threads": "1"} | options, width=320, height=180, pix_fmt=pixel_format
            )
            assert isinstance(stream, av.VideoStream)
            for frame in frames:
                file.mux(stream.encode(av.VideoFrame.from_ndarray(frame.to_ndarray(), "yuv420p")))
            file.mux(stream.encode())
    return [folder / name for name in FORMS]


def spoil(data: bytes, chance: random.Random) -> tuple[str, bytes]:
    """Return a kind of damage, and the data with it."""
    kind = chance.choice(["cut", "bytes", "header", "zeros", "hole"])
    spoilt, place = bytearray(data), chance.randrange(len(data))
    if kind == "cut":
        del spoilt[place:]
    elif kind == "bytes":
        for _ in range(chance.choice([1, 10, 100])):
            spoilt[chance.randrange(len(data))] = chance.randrange(256)
    elif kind == "header":  # Headers and indices lie at either end.
        for _ in range(chance.choice([2, 8])):
            spoilt[chance.randrange(-HEADER_BYTES, HEADER_BYTES)] = chance.randrange(256)
    else:
        length = min(chance.choice([4, 512, 4096]), len(data) - place)
        spoilt[place : place + length] = bytes(length if kind == "zeros" else 0)
    return kind, bytes(spoilt)


def _capped_command(arguments: list[str], messages: Path) -> None:
    from stream_rpca.cli import main

    if sys.platform == "linux":  # macOS refuses this limit.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    with messages.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.exit(main(arguments))


def run_case(case: str, arguments: list[str], folder: Path) -> Outcome:
    output, log = folder / "output", folder / "messages.txt"
    shutil.rmtree(output, ignore_errors=True)
    # Each run is a process of its own, forked from one that has already paid for the imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["stream_rpca.run.file"])
    process = context.Process(target=_capped_command, args=([*arguments, "--quiet", "-o", str(output)], log))
    process.start()
    process.join(TIME_CAP)
    hung = process.is_alive()
    process.kill()
    process.join()
    messages, summary = log.read_text(errors="replace"), output / "summary.json"
    lines = [line for line in messages.splitlines() if not line.startswith("warning: ")]
    if hung:
        verdict = "hang"
    elif "Traceback" in messages:
        verdict = "traceback"
    elif process.exitcode == 0 and summary.exists() and json.loads(summary.read_text())["frames"]:
        verdict = "noise" if lines else "result"
    elif (process.exitcode or 0) > 0 and len(lines) == 1 and lines[0].startswith("error: "):
        # A line that doesn't name the spoilt file is some stage's surprise, not an explanation.
        verdict = "error" if case in lines[0] else "unclear error"
    else:
        verdict = f"exit {process.exitcode}"
    return Outcome(case, verdict, messages)


def fuzz(cases: int, seed: int = 0, keep: Path | None = None) -> Iterator[Outcome]:
    """Yield the outcome of each case. Inputs on which the command misbehaves are copied to ``keep``."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        originals = [*write_forms(folder), SAMPLE / "empty_hall.png", SAMPLE / "hall.mp4"]
        for number, original in zip(range(cases), itertools.cycle(originals)):
            kind, data = spoil(original.read_bytes(), random.Random(f"{seed}/{number}"))
            path = folder / f"{number}-{kind}-{original.name}"
            path.write_bytes(data)
            arguments = (
                [str(originals[0]), "--background", str(path)] if path.suffix == ".png" else [str(path)]
            )
            outcome = run_case(path.name, arguments, folder)
            if keep and not outcome.behaved:
                keep.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, keep)
            path.unlink()
            yield outcome


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="copy each input that fails into this folder")
    options = parser.parse_args()
    outcomes = []
    for outcome in fuzz(options.cases, options.seed, options.keep):
        outcomes.append(outcome)
        if not outcome.behaved:
            print(f"{outcome.case}: {outcome.verdict}\n{outcome.messages}", flush=True)
    verdicts = collections.Counter(outcome.verdict for outcome in outcomes)
    print(", ".join(f"{verdict}: {count}" for verdict, count in verdicts.most_common()))
    return 0 if all(outcome.behaved for outcome in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
