"""Measure camera runs against simulated cameras on loopback: ``python -m tools.cameras SCENARIO``.

Flags that aren't listed here go to stream-rpca. The exit status is 1 if a check fails.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tools.cameras.harness import Trial
from tools.cameras.month import month
from tools.cameras.rig import SAMPLE
from tools.cameras.scenarios import capacity, delay, loss, signals, slow, soak

DEFAULTS = {
    soak: {"seconds": 1200, "count": 50},
    month: {"count": 2000},
    capacity: {"seconds": 300, "count": 16},
    **{scenario: {"seconds": 60} for scenario in (delay, slow, loss)},
    signals: {},
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.cameras", description=__doc__)
    commands = parser.add_subparsers(required=True)
    for scenario, defaults in DEFAULTS.items():
        text = str(scenario.__doc__)
        command = commands.add_parser(
            scenario.__name__, help=text.splitlines()[0], description=text, allow_abbrev=False
        )
        command.set_defaults(scenario=scenario, seconds=0, count=0)
        command.add_argument("--video", type=Path, default=SAMPLE, help="what the cameras show")
        for name, default in defaults.items():
            command.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        checks = options.scenario(Trial(Path(folder), options.video, options.seconds, options.count, flags))
    for name, passed in checks.items():
        print("passed:" if passed else "FAILED:", name)
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
