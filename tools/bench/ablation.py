"""Score variants of the pipeline, to show what each part earns. It prints Markdown tables.

python -m tools.bench.ablation settings FOLDER...    the scan, latency, models and sensitivity
python -m tools.bench.ablation stages FOLDER...      each stage off
python -m tools.bench.ablation trouble FOLDER...     altered light and wind, with the photo

Sequences are found as `stream-rpca batch` finds them.
"""

import argparse
import dataclasses
from pathlib import Path

from stream_rpca.subtraction.stages import Stages
from tools.bench.alterations import ALTERATIONS
from tools.bench.variants import STEADY, TINTED, Variant, print_scores


def _without(stage: str) -> Variant:
    return Variant(stages=Stages(**{stage: False}))  # type: ignore[arg-type]


TABLES = {
    "settings": {
        "the defaults": Variant(),
        "no scan ahead": Variant({"scan_ahead": False}),
        "low latency, no scan ahead": Variant({"scan_ahead": False, "low_latency": True}),
        "no warm start": Variant({"warm_start": False}),
        "no features": Variant({"features": False}),
        "difference": Variant(model="difference"),
        "plain threshold": _without("segmenter"),
        "sensitivity 2": Variant({"sensitivity": 2}),
    },
    "stages": {"none": Variant()} | {f.name: _without(f.name) for f in dataclasses.fields(Stages)},
    "trouble": {
        "PCPSF": Variant(photo=True),
        "difference": Variant(model="difference", photo=True),
        "plain PCPS": Variant({"features": False}, photo=True),
    },
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", metavar="VARIANT", help="score just these columns")
    options = parser.parse_args(arguments)
    variants = TABLES[options.table]
    if unknown := set(options.only or ()) - set(variants):
        parser.error(f"No variant is called {min(unknown)!r}. Choose from {list(variants)}.")
    for condition in [STEADY, TINTED, *ALTERATIONS] if options.table == "trouble" else [STEADY]:
        print_scores({name: variants[name] for name in options.only or variants}, options.folders, condition)


if __name__ == "__main__":
    main()
