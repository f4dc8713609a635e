"""Loops that numba compiles, once for each machine, to run without the GIL.

A kernel's annotations are its signature, so all can be compiled before the first frame. Arrays are
contiguous, and come from the caller.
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
Shorts2 = Annotated[np.ndarray, "int16", 2, False]
Ints1 = Annotated[np.ndarray, "int64", 1, False]
Ints2 = Annotated[np.ndarray, "int64", 2, False]
Floats1 = Annotated[np.ndarray, "float32", 1, False]
Floats2 = Annotated[np.ndarray, "float32", 2, False]
Floats3 = Annotated[np.ndarray, "float32", 3, False]
Doubles1 = Annotated[np.ndarray, "float64", 1, False]
Doubles2 = Annotated[np.ndarray, "float64", 2, False]

COMPILING = "Compiling the kernels for this machine. Only the first run waits for this."
UNCACHED = "Compiling the kernels. Set NUMBA_CACHE_DIR to a writable folder, or every run waits for this."
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}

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

    def load(self, before_compiling: Callable[[bool], None] = lambda cached: None) -> Any:
        """Return the compiled function. If it must be compiled, first say whether it can be cached."""
        import numba

        with _lock:
            if self.compiled is None:
                try:
                    compiled, cached = numba.njit(cache=True, **_OPTIONS)(self.function), True
                except RuntimeError:  # Neither the install nor the user's cache folder can be written.
                    compiled, cached = numba.njit(**_OPTIONS)(self.function), False
                parameters = inspect.signature(self.function).parameters.values()
                signature = tuple(_numba_type(each.annotation) for each in parameters)
                with _on_compiling(lambda: before_compiling(cached)):
                    try:
                        compiled.compile(signature)
                    except Exception:  # Unpickling a damaged cache may raise anything.
                        compiled = self._rebuilt(compiled, signature)
                compiled.disable_compile()
                self.compiled = compiled
            return self.compiled

    def _rebuilt(self, compiled: Any, signature: tuple[Any, ...]) -> Any:
        import numba

        try:
            compiled.recompile()  # This empties its cache.
            compiled.compile(signature)
        except OSError:
            return numba.njit(signature, **_OPTIONS)(self.function)
        return compiled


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

        def share(cached: bool) -> None:
            if not started:
                for say in _announce:
                    say(COMPILING if cached else UNCACHED)
                started.append(stack.enter_context(_compiling_backwards()) if cached else None)

        for each in _kernels:
            each.load(share)


def _numba_type(annotation: Any) -> Any:
    import numba

    if not hasattr(annotation, "__metadata__"):
        return numba.from_dtype(np.dtype(annotation))
    kind, dimensions, readonly = annotation.__metadata__
    return numba.types.Array(getattr(numba, kind), dimensions, "C", readonly=readonly)


def _on_compiling(call: Callable[[], None]) -> contextlib.AbstractContextManager[object]:
    """Return a context in which ``call`` is called when numba starts to compile, and not for a cache hit."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            call()

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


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
