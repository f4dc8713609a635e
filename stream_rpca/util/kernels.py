"""Loops that numba compiles, once for each machine, to run without the GIL.

A kernel's annotations are its signature, so all can be compiled before the first frame. Arrays are
contiguous, and come from the caller: a kernel can't allocate, which spares it the counting of references.
"""

import contextlib
import inspect
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import numpy as np

from stream_rpca.util.threads import cores

# Each kind of array: its type, its dimensions, and whether it may be read-only.
Plane = Annotated[np.ndarray, "uint8", 2, True]
Bytes1 = Annotated[np.ndarray, "uint8", 1, False]
Bytes2 = Annotated[np.ndarray, "uint8", 2, False]
Bytes3 = Annotated[np.ndarray, "uint8", 3, False]
Shorts1 = Annotated[np.ndarray, "int16", 1, False]
Shorts2 = Annotated[np.ndarray, "int16", 2, False]
Ints1 = Annotated[np.ndarray, "int64", 1, False]
Ints2 = Annotated[np.ndarray, "int64", 2, False]
Floats1 = Annotated[np.ndarray, "float32", 1, False]
Floats2 = Annotated[np.ndarray, "float32", 2, False]
Floats3 = Annotated[np.ndarray, "float32", 3, False]
Doubles1 = Annotated[np.ndarray, "float64", 1, False]
Doubles2 = Annotated[np.ndarray, "float64", 2, False]

COMPILING = "Compiling the kernels for this machine. Only the first run waits for this."
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

_kernels: list["Kernel"] = []
_lock = threading.RLock()
_announce: list[Callable[[str], None]] = []


class Kernel:
    """Calls the compiled function, which is loaded at the first call if ``load_kernels`` has not done so."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Any = None

    def __call__(self, *arguments: object) -> Any:
        return (self.compiled or self.load())(*arguments)

    def load(self, before_compiling: Callable[[], None] = lambda: None) -> Any:
        import numba

        with _lock:
            if self.compiled is None:
                compiled: Any = numba.njit(**_OPTIONS)(self.function)  # type: ignore[call-overload]
                try:
                    compiled.enable_caching()
                    _load_directly(compiled._cache, before_compiling)
                except RuntimeError:  # Neither the install nor the user's cache folder can be written.
                    before_compiling()
                parameters = inspect.signature(self.function).parameters.values()
                compiled.compile(tuple(_numba_type(each.annotation) for each in parameters))
                compiled.disable_compile()
                self.compiled = compiled
            return self.compiled


def kernel(function: Callable[..., Any]) -> Kernel:
    _kernels.append(Kernel(function))
    return _kernels[-1]


def announce_compiling(say: Callable[[str], None]) -> None:
    """Have ``say`` explain the wait, if ``load_kernels`` finds that it must compile."""
    _announce[:] = [say]


def load_kernels() -> None:
    """Load the kernels of all imported modules. A second process shares the work of compiling them."""
    with _lock, contextlib.ExitStack() as stack:
        started: list[None] = []

        def share() -> None:
            if not started:
                for say in _announce:
                    say(COMPILING)
                started.append(stack.enter_context(_compiling_backwards()))

        for each in _kernels:
            each.load(share)


def _numba_type(annotation: Any) -> Any:
    import numba

    if not hasattr(annotation, "__metadata__"):
        return numba.from_dtype(np.dtype(annotation))
    kind, dimensions, readonly = annotation.__metadata__
    return numba.types.Array(getattr(numba, kind), dimensions, "C", readonly=readonly)


def _load_directly(cache: Any, missed: Callable[[], None]) -> None:
    """Keep numba from setting up its compiler just to read its cache: that is a fifth of a short run."""
    read = getattr(cache, "_load_overload", cache.load_overload)

    def load(signature: object, context: object) -> object:
        with contextlib.suppress(OSError):
            if found := read(signature, context):
                return found
        missed()
        return None

    cache.load_overload = load


@contextlib.contextmanager
def _compiling_backwards() -> Iterator[None]:
    """Have another process fill the cache from the last kernel on, so that the two meet halfway."""
    names = [f"{each.function.__module__}:{each.function.__name__}" for each in reversed(_kernels)]
    program = "import pkgutil, sys\nfor name in sys.argv[1:]: pkgutil.resolve_name(name).load()"
    helper = None
    if cores() > 1 and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", program, *names],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()
