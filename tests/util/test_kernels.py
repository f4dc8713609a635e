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


def printed(**environment):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=os.environ | environment, capture_output=True, text=True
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
