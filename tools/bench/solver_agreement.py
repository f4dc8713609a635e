"""Compare the fast solver with the exact one on a stretch of real footage, made small for the exact one.

python -m tools.bench.solver_agreement VIDEO PHOTO --start 1140
"""

import argparse
from pathlib import Path

import numpy as np

from stream_rpca import open_source, separate
from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import Settings
from stream_rpca.solvers import pcps
from stream_rpca.solvers.fast_lift import FIXED_POINT
from stream_rpca.sources.images import read_bgr
from stream_rpca.subtraction.background.model import span_of
from stream_rpca.subtraction.layout import Layout, working_shape
from stream_rpca.subtraction.lowrank.fitting import Fitter, LowRank, Window
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.stages import Stages
from stream_rpca.util.threads import Workers


def objective_excess(frames: list[Frame], photo: np.ndarray, settings: Settings) -> float:
    """Return by what share the fast solver's objective exceeds the exact one's, in the last window."""
    layout = Layout(working_shape(frames[0].picture.shape, settings.max_height))
    pictured = layout.picture(layout.column(Picture.from_bgr(photo, frames[0].picture.matrix)))
    masker, known = Masker(layout, None, Stages()), layout.cells(pictured)
    pictures = [layout.fitted(frame.picture) for frame in frames[-settings.window :]]
    span = span_of(known, masker.sample)
    light = np.stack(
        [masker.light(masker.sampled(layout.cells(each)), known, span) for each in pictures],
        axis=1,
    )
    background = layout.column(pictured).astype(np.int16)
    fitter = Fitter(layout, None, settings, "pcps", Workers(1, layout.size))
    kappa = fitter.kappa(len(pictures), 0)
    fast = fitter.fit(Window(pictures, background * FIXED_POINT, light, 0), kappa)
    data = np.column_stack([layout.column(each) for each in pictures]).astype(float)
    light = np.repeat(light, [span.stop - span.start for span in layout.spans], axis=0)
    side = light[..., 0] * background[:, None] + light[..., 1]

    def objective(low_rank: np.ndarray) -> float:
        norms = np.linalg.norm(low_rank, "nuc") + kappa * np.linalg.norm(low_rank - side, "nuc")
        return float(norms + np.abs(data - low_rank).sum() / np.sqrt(len(data)))

    change = (fast.weights @ fast.coefficients).T / FIXED_POINT if isinstance(fast, LowRank) else 0
    return objective(side + change) / objective(pcps(data, side, kappa=kappa).low_rank) - 1


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", type=Path)
    parser.add_argument("photo", type=Path)
    parser.add_argument("--start", type=int, default=0, help="The first frame.")
    parser.add_argument("--frames", type=int, default=120)
    parser.add_argument("--height", type=int, default=72)
    parser.add_argument("--kappa", type=float)
    options = parser.parse_args(arguments)
    with open_source(options.video, start=options.start, end=options.start + options.frames) as source:
        frames = list(source)
    photo, shared = read_bgr(options.photo), {"max_height": options.height, "kappa": options.kappa}
    excess = objective_excess(frames, photo, Settings(**shared))
    fast, exact = (
        np.array([result.mask > 0 for result in separate(frames, background=photo, solver=solver, **shared)])
        for solver in ("fast", "exact")
    )
    print(f"objective {excess:+.2%}, mask IoU {(fast & exact).sum() / max((fast | exact).sum(), 1):.3f}")


if __name__ == "__main__":
    main()
