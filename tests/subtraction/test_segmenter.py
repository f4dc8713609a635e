"""The network's file, and what is shown to it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_rpca import StreamRPCAError
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.crops import LARGEST_CROP, plan_crops
from stream_rpca.subtraction.mask.segmenter import MULTIPLE, NETWORK_FILE, load_segmenter
from tests.subtraction.stage import film, run


def test_the_file_is_under_two_megabytes():
    assert NETWORK_FILE.stat().st_size < 2_000_000


def flipped(stored):
    middle = len(stored) // 2
    return stored[:middle] + bytes([stored[middle] ^ 1]) + stored[middle + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (None, "missing"),
        (lambda stored: b"", "damaged"),
        (lambda stored: stored[:-500], "damaged"),
        (lambda stored: b"version https://git-lfs", "damaged"),
        (flipped, "damaged"),
    ],
)
def test_a_missing_or_damaged_file_gets_one_line(tmp_path, spoil, cause, capfd):
    path = tmp_path / "segmenter.onnx"
    if spoil:
        path.write_bytes(spoil(NETWORK_FILE.read_bytes()))
    with pytest.raises(
        StreamRPCAError, match=rf"^The network file .* is {cause}.*Install stream-rpca again.$"
    ):
        load_segmenter(path)
    assert capfd.readouterr() == ("", "")


def test_a_quiet_frame_never_reaches_the_network(monkeypatch):
    network, seen = load_segmenter(NETWORK_FILE), []
    monkeypatch.setattr(
        "stream_rpca.subtraction.mask.masker.load_segmenter",
        lambda _: lambda inputs: seen.append(inputs) or network(inputs),
    )
    run(film(60, lambda index: None)[0])
    assert not seen
    run(film(30)[0])
    assert len(seen) >= 15


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(shape=st.tuples(st.integers(16, 2200), st.integers(16, 4000)), seed=st.integers(0, 99))
def test_crops_cover_every_candidate_at_a_size_that_the_network_takes(shape, seed):
    layout, random = Layout(shape), np.random.default_rng(seed)
    cells, covered = np.zeros(layout.grid, np.uint8), np.zeros(shape, np.uint8)
    for _ in range(random.integers(1, 8)):
        (top, left), (height, width) = random.integers(layout.grid), 2 ** random.integers(8, size=2)
        cells[top : top + height, left : left + width] = 255
    for crop in plan_crops(cells, layout):
        assert not any(side % MULTIPLE for side in crop.size)
        assert math.prod(crop.size) < 2 * LARGEST_CROP
        crop.paste(crop.cut(np.ones(shape, np.uint8), 1, 1), covered)
    assert covered[:: layout.cell, :: layout.cell][cells > 0].all()
