"""Draw scenes, train the segmenter on them, and export it. Run it again to resume after a stop."""

import argparse
import dataclasses
import functools
import multiprocessing
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from tools.segmenter.drawing.scene import CORE, GHOST, OBJECT, SHADOW, UNSCORED
from tools.segmenter.examples import batch, draw_shard
from tools.segmenter.export import export
from tools.segmenter.network import Segmenter
from tools.segmenter.optimiser import Muon

MUON_RATE, ADAM_RATE = 0.009, 0.002
WARM_UP_STEPS = 100
"""The learning rates rise for these steps, and then fall evenly to nothing."""
FOCUS_RATE, FOCUS_SHARE = 0.12, 3
"""In the last rounds they fall again from this share, and one in so many shards is of the focused kinds."""
SMALL_WEIGHT = 5
"""How much more a missed pixel counts in a tiny object, which otherwise costs next to nothing to miss."""
NORMALISING_STEPS = 50
RECENT_SHARDS = 40
"""Batches are cut from this many of the latest shards."""


@dataclass(frozen=True)
class Recipe:
    """The defaults are those of the shipped weights.

    Attributes:
        rounds: Each draws a new shard of ``scenes``, trains for ``steps`` and saves a checkpoint.
        focus_rounds: Further rounds, whose scenes are mostly of the kinds in ``drawing/focus.py``.
        pixels: In a batch.
    """

    seed: int = 0
    rounds: int = 64
    focus_rounds: int = 8
    scenes: int = 500
    steps: int = 900
    pixels: int = 250_000

    def rate_at(self, step: int) -> float:
        """Return the share of the full learning rates."""
        if (past := step / self.steps - self.rounds) >= 0:
            return FOCUS_RATE * (1 - past / self.focus_rounds)
        return min((step + 1) / WARM_UP_STEPS, -past / self.rounds)

    def shards_of(self, round_number: int) -> range:
        focused = round_number + 1 - self.rounds
        return range(round_number + 1)[-(FOCUS_SHARE * focused if focused > 0 else RECENT_SHARDS) :]


def loss_of(objects: Tensor, others: Tensor, labels: Tensor) -> Tensor:
    """Return cross entropies, plus each crop's own F-measure, without which small objects hardly count."""
    bits = OBJECT, SHADOW, GHOST, CORE, UNSCORED
    truth, shadow, ghost, core, unscored = ((labels[:, None] & bit > 0).float() for bit in bits)
    scored = 1 - unscored
    nearby = functional.avg_pool2d(functional.avg_pool2d(truth, 4), 9, 1, 4, count_include_pad=False)
    smallness = functional.interpolate((1 - nearby) ** 10, scale_factor=4)
    weights = scored * (1 + truth * (0.1 + SMALL_WEIGHT * smallness))
    entropy = functional.binary_cross_entropy_with_logits(objects, truth, weights)
    found = objects.sigmoid() * scored
    hits, total = (found * truth).sum((1, 2, 3)), (found + truth * scored).sum((1, 2, 3))
    # A shadow is asked for only to be joined to the objects, so under them it may be either.
    # A core is asked for only to divide them, so outside them it may be either.
    inside = truth * scored
    wanted_and_weights = shadow, ghost, core, scored - inside, 1.5 * scored, 1.25 * inside
    rest = functional.avg_pool2d(torch.cat(wanted_and_weights, 1), 2)
    rest_entropy = functional.binary_cross_entropy_with_logits(others, rest[:, :3], rest[:, 3:])
    return 5 * entropy + 0.7 * (1 - (2 * hits + 30) / (total + 30)).mean() + 3.75 * rest_entropy


class Training:
    """The network, the running mean of its weights, which is what is exported, and the optimisers."""

    def __init__(self, recipe: Recipe) -> None:
        torch.manual_seed(recipe.seed)
        self._recipe, self._device = recipe, "cuda" if torch.cuda.is_available() else "cpu"
        self.rounds_done, self._network = 0, Segmenter().to(self._device)
        self._mean = AveragedModel(self._network, multi_avg_fn=get_ema_multi_avg_fn(0.97), use_buffers=True)
        hidden = {name: each for name, each in self._network.named_parameters() if each.dim() == 4}
        del hidden["head.weight"], hidden["stems.2.weight"]
        rest = [each for name, each in self._network.named_parameters() if name not in hidden]
        self._optimisers = [
            Muon(hidden.values(), MUON_RATE, decay=0.02),
            torch.optim.AdamW(rest, ADAM_RATE, weight_decay=0.01, fused=True),
        ]
        self._stored: list[torch.nn.Module | torch.optim.Optimizer] = [self._network, self._mean]
        self._stored += self._optimisers

    @property
    def network(self) -> Segmenter:
        assert isinstance(self._mean.module, Segmenter)
        return self._mean.module

    def train_round(self, shards: list[np.ndarray]) -> float:
        """Return the round's mean loss."""
        recipe, total = self._recipe, 0.0
        for step in range(self.rounds_done * recipe.steps, (self.rounds_done + 1) * recipe.steps):
            for optimiser, rate in zip(self._optimisers, (MUON_RATE, ADAM_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = rate * recipe.rate_at(step)
            *inputs, labels = self._batch(shards, step)
            with self._fast_arithmetic():
                objects, others = self._network(*inputs)
            loss = loss_of(objects, others, labels)
            self._network.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self._network.parameters(), 2)
            with self._fast_arithmetic():
                for optimiser in self._optimisers:
                    optimiser.step()
            if step % 10 == 9:
                self._mean.update_parameters(self._network)
            total += loss.item()
        self.rounds_done += 1
        self._renormalise(shards)
        return total / recipe.steps

    def _fast_arithmetic(self) -> torch.autocast:
        """Multiply in bfloat16 where the processor has instructions for it. That nearly halves the time."""
        native = self._device == "cpu" and torch.cpu.get_capabilities().get("avx512_bf16", False)
        return torch.autocast("cpu", torch.bfloat16, enabled=native)

    @torch.no_grad()
    def _renormalise(self, shards: list[np.ndarray]) -> None:
        """Measure the averaged network's batch statistics. Averaged weights give smaller activations."""
        self.network.train()
        for step in range(NORMALISING_STEPS):
            self.network(*self._batch(shards, step)[:-1])

    def _batch(self, shards: list[np.ndarray], step: int) -> list[Tensor]:
        fields = batch(shards, self._recipe.seed, step, self._recipe.pixels)
        return [torch.from_numpy(each).to(self._device) for each in fields]

    def save(self, path: Path) -> None:
        states = [each.state_dict() for each in self._stored]
        unfinished = path.with_name(f"unfinished-{path.name}")
        torch.save({"rounds_done": self.rounds_done, "states": states}, unfinished)
        unfinished.replace(path)

    def load(self, path: Path) -> None:
        stored = torch.load(path, map_location=self._device)
        self.rounds_done = stored["rounds_done"]
        for each, state in zip(self._stored, stored["states"], strict=True):
            each.load_state_dict(state)


def train(recipe: Recipe, folder: Path) -> Segmenter:
    """Train, or resume. After each round, ``folder`` has a checkpoint, and the network as ``latest.onnx``."""
    folder.mkdir(parents=True, exist_ok=True)
    training, checkpoint = Training(recipe), folder / "checkpoint.pt"
    recorded, wanted = folder / "recipe.txt", f"{recipe}\n"
    if recorded.exists() and recorded.read_text() != wanted:
        sys.exit(f"error: {folder} was begun with another recipe. Delete it, or choose another folder.")
    recorded.write_text(wanted)
    if checkpoint.exists():
        training.load(checkpoint)
    draw = functools.partial(draw_shard, folder, recipe.seed, scenes=recipe.scenes, focus_from=recipe.rounds)
    rounds = recipe.rounds + recipe.focus_rounds
    with multiprocessing.get_context("spawn").Pool(1) as drawer:
        coming = drawer.map_async(draw, recipe.shards_of(training.rounds_done))
        while (done := training.rounds_done) < rounds:
            shards = [np.load(path, mmap_mode="r") for path in coming.get()]
            coming = drawer.map_async(draw, recipe.shards_of(min(done + 1, rounds - 1)))
            began = time.monotonic()
            loss = training.train_round(shards)
            training.save(checkpoint)
            export(training.network, folder / "latest.onnx")
            print(
                f"round {done + 1} of {rounds}: loss {loss:.4f}, {time.monotonic() - began:.0f} s",
                flush=True,
            )
    return training.network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the scenes and the checkpoint: about 5 GB")
    parser.add_argument("output", type=Path, help="the ONNX file to write at the end")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    for name, default in dataclasses.asdict(Recipe()).items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    folder, output = options.pop("folder"), options.pop("output")
    torch.set_num_threads(options.pop("threads"))
    torch.set_flush_denormal(True)
    try:
        export(train(Recipe(**options), folder), output)
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to resume from the last finished round.")


if __name__ == "__main__":
    main()
