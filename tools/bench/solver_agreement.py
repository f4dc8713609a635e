"""Compare the fast solver with the exact one on a stretch of real footage, made small for the exact one.

python -m tools.bench.solver_agreement VIDEO PHOTO --start 1140
"""

import argparse
from pathlib import Path

import numpy as np

from stream_rpca import open_source, separate
from stream_rpca.sources.images import read_bgr


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", type=Path)
    parser.add_argument("photo", type=Path)
    parser.add_argument("--start", type=int, default=0, help="The first frame.")
    parser.add_argument("--frames", type=int, default=120)
    parser.add_argument("--height", type=int, default=144)
    parser.add_argument("--kappa", type=float)
    options = parser.parse_args(arguments)
    with open_source(options.video, start=options.start, end=options.start + options.frames) as source:
        frames = list(source)
    photo, shared = read_bgr(options.photo), {"max_height": options.height, "kappa": options.kappa}
    fast, exact = (
        np.array([result.mask > 0 for result in separate(frames, background=photo, solver=solver, **shared)])
        for solver in ("fast", "exact")
    )
    print(f"mask IoU {(fast & exact).sum() / max((fast | exact).sum(), 1):.3f}")


if __name__ == "__main__":
    main()
