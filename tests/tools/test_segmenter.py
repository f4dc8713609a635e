"""The making of the network: drawing, a few steps of training, the export, and scoring."""

import dataclasses
import re

import numpy as np
import pytest
import torch

from stream_rpca.subtraction.mask.segmenter import Inputs, load_segmenter
from tools.segmenter import score
from tools.segmenter.drawing.scene import CORE, GHOST, OBJECT, SHADOW
from tools.segmenter.examples import batch, draw_shard
from tools.segmenter.train import Recipe, Training, train

pytestmark = pytest.mark.slow

BRIEF = Recipe(rounds=1, focus_rounds=1, scenes=12, steps=20, pixels=20_000)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    torch.set_num_threads(1)
    folder = tmp_path_factory.mktemp("training")
    return folder, train(BRIEF, folder).eval()


@pytest.mark.parametrize("focus_from", [1, 0], ids=["any", "focused"])
def test_a_seed_draws_the_same_scenes_again_with_every_label(tmp_path, focus_from):
    (tmp_path / "again").mkdir()
    first, again = (
        np.load(draw_shard(folder, 3, 0, 40, focus_from)) for folder in (tmp_path, tmp_path / "again")
    )
    assert first.tobytes() == again.tobytes()
    assert all((first["labels"] & bit).any() for bit in (OBJECT, SHADOW, GHOST, CORE))
    assert np.isfinite(first["noise"]).all() and first["noise"].min() > 0


@pytest.mark.parametrize("step", [0, 1, 2])
def test_the_export_agrees_with_pytorch(trained, step):
    folder, network = trained
    *fields, _ = batch([np.load(folder / "scenes-000.npy")], 5, step, 0)
    with torch.no_grad():
        objects, others = (each[0].numpy() for each in network(*map(torch.from_numpy, fields)))
    logits = load_segmenter(folder / "latest.onnx")(Inputs(*(np.asarray(each[0]) for each in fields)))
    assert objects.std() > 0.05
    for exported, expected in zip(logits, [*objects, *others], strict=True):
        assert np.abs(exported - expected).max() < 1e-3


def test_training_that_is_stopped_and_resumed_ends_with_the_same_weights(trained, tmp_path, monkeypatch):
    one_round = Training.train_round

    def stop_in_the_second(training, shards):
        if training.rounds_done:
            raise KeyboardInterrupt
        return one_round(training, shards)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Training, "train_round", stop_in_the_second)
        train(BRIEF, tmp_path)
    torch.testing.assert_close(train(BRIEF, tmp_path).state_dict(), trained[1].state_dict())


def test_a_folder_of_another_recipe_is_refused(trained):
    with pytest.raises(SystemExit, match="another recipe"):
        train(dataclasses.replace(BRIEF, seed=1), trained[0])


def test_a_network_is_scored_beside_the_shipped_one(trained, annotated, capsys):
    score.main([str(annotated), "--network", str(trained[0] / "latest.onnx")])
    shipped, brief = map(float, re.findall(r"\| square \| (\S+) \| (\S+) \|", capsys.readouterr().out)[0])
    assert brief < shipped > 0.9
    with pytest.raises(SystemExit, match="no network"):
        score.main([str(annotated), "--network", str(trained[0] / "checkpoint.pt")])
