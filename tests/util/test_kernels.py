"""Compiling: once, with a word of warning, and even where nothing can be written."""

import os
import subprocess
import sys

import pytest

from stream_rpca.util.kernels import COMPILING, UNCACHED

pytestmark = pytest.mark.slow

PROGRAM = """
import numpy
from stream_rpca.util import kernels
from stream_rpca.subtraction.mask.components import Components
kernels.announce_compiling(print)
kernels.load_kernels()
print(Components.of(numpy.full((2, 3), 255, "uint8")).area)
"""


def printed(program=PROGRAM, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True
    )
    assert not done.stderr
    return done.stdout.splitlines()


def test_only_the_first_run_compiles(tmp_path):
    assert printed(NUMBA_CACHE_DIR=str(tmp_path)) == [COMPILING, "[6]"]
    assert printed(NUMBA_CACHE_DIR=str(tmp_path)) == ["[6]"]


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, damaged):
    printed(NUMBA_CACHE_DIR=str(tmp_path))
    for path in tmp_path.rglob(damaged):
        path.write_bytes(b"")
    assert printed(NUMBA_CACHE_DIR=str(tmp_path))[-1] == "[6]"
    assert printed(NUMBA_CACHE_DIR=str(tmp_path)) == ["[6]"]


def test_kernels_run_where_no_cache_can_be_written():
    # Permissions don't bind root, so numba is given a place for its cache that can't exist.
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": os.devnull + "/x",
    }
    assert printed(**nowhere) == [UNCACHED, "[6]"]


def test_a_change_to_a_callee_in_another_file_reaches_its_caller(tmp_path):
    header = "from stream_rpca.util.kernels import kernel\n"
    caller = "from callee import step\n@kernel\ndef twice(x: int):\n    return step(step(x))\n"
    (tmp_path / "caller.py").write_text(header + caller)
    for step in (1, 20):
        (tmp_path / "callee.py").write_text(header + f"@kernel\ndef step(x: int):\n    return x + {step}\n")
        program = f"import sys; sys.path.append({str(tmp_path)!r}); import caller; print(caller.twice(0))"
        assert printed(program) == [str(2 * step)]


def test_numba_starts_without_scipy_which_can_still_be_imported():
    lean = PROGRAM.replace("kernels.announce_compiling(print)", "kernels.start_without_scipy()")
    after = "import sys; print('scipy.linalg' in sys.modules); import scipy.linalg"
    assert printed(lean + after) == ["[6]", "False"]
