"""A quick part of the fuzzing run."""

import pytest

from tools.bench.fuzz import fuzz


@pytest.mark.slow
def test_spoilt_files_give_a_result_or_a_clear_error():
    outcomes = list(fuzz(9))
    assert [outcome for outcome in outcomes if not outcome.behaved] == []
    assert {outcome.verdict for outcome in outcomes} == {"result", "error"}
