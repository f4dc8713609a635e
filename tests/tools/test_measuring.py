"""The tools behind the published figures, on a tiny clip."""

import re

import cv2
import numpy as np
import pytest

from tools.bench import ablation, benchmark, solver_agreement
from tools.bench.alterations import ALTERATIONS


@pytest.mark.slow
def test_the_benchmark_times_both_and_gives_their_ratio(clip, capsys):
    benchmark.main([str(clip), "--repeats", "1", "--only", "mask,apply,long", "--long", str(clip)])
    printed = capsys.readouterr().out
    peer, ours, ratio = map(float, re.findall(r"([\d.]+) (?:s |times)(?!of)", printed)[:3])
    assert ratio == pytest.approx(peer / ours, abs=0.02)
    assert printed.count("times as fast") == 2
    assert "every frame finds 1.000-3.900" in printed


@pytest.mark.slow
def test_the_ablation_scores_each_variant(annotated, capsys):
    ablation.main(["stages", str(annotated)])
    names, _, scores, *_ = (line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines())
    found = dict(zip(names[1:], scores[1:], strict=True))
    assert list(found) == list(ablation.TABLES["stages"])
    assert float(found["none"]) > 0.9
    assert found["segmenter"] != found["none"]


@pytest.mark.parametrize("name", ALTERATIONS)
def test_each_alteration_changes_the_frame(name, scene):
    altered = ALTERATIONS[name](scene.frames[0], 147, 0.58)
    assert altered.dtype == np.uint8
    assert altered.shape[:2] == scene.frames[0].shape[:2]
    assert altered.shape != scene.frames[0].shape or cv2.absdiff(altered, scene.frames[0]).max() > 5


def test_the_solvers_are_compared(clip, scene, tmp_path, capsys):
    cv2.imwrite(str(tmp_path / "photo.png"), scene.background)
    solver_agreement.main([str(clip), str(tmp_path / "photo.png"), "--frames", "40", "--height", "48"])
    (agreement,) = map(float, re.findall(r"[-+]?\d+\.\d+", capsys.readouterr().out))
    assert agreement > 0.95
