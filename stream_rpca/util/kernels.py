"""Functions that numba compiles, once for each machine, to run without the GIL.

A kernel's annotations are its signature, so all can be compiled before the first frame. Kernels may call
each other. They use loops, because numba takes far longer to compile NumPy's array expressions.
"""

import contextlib
import functools
import gc
import inspect
import os
import pkgutil
import subprocess
import sys
import tempfile
import threading
import typing
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import numpy as np

from stream_rpca.util.threads import cores

# Each kind of array: its type, its dimensions, its layout (C is contiguous), and whether it may be read-only.
Plane = Annotated[np.ndarray, "uint8", 2, "C", True]
Flags1 = Annotated[np.ndarray, "boolean", 1, "A", False]
Flags2 = Annotated[np.ndarray, "boolean", 2, "C", False]
Bytes1 = Annotated[np.ndarray, "uint8", 1, "C", False]
Bytes2 = Annotated[np.ndarray, "uint8", 2, "C", False]
Bytes3 = Annotated[np.ndarray, "uint8", 3, "C", False]
Words1 = Annotated[np.ndarray, "uint16", 1, "C", False]
Shorts2 = Annotated[np.ndarray, "int16", 2, "C", False]
Ints1 = Annotated[np.ndarray, "int64", 1, "C", False]
Ints2 = Annotated[np.ndarray, "int64", 2, "C", False]
Floats1 = Annotated[np.ndarray, "float32", 1, "C", False]
Floats2 = Annotated[np.ndarray, "float32", 2, "C", False]
Floats3 = Annotated[np.ndarray, "float32", 3, "C", False]
Doubles1 = Annotated[np.ndarray, "float64", 1, "C", False]
Doubles2 = Annotated[np.ndarray, "float64", 2, "C", False]

COMPILING = "Compiling the kernels for this machine. Only the first run waits for this."
UNCACHED = "Compiling the kernels. Set NUMBA_CACHE_DIR to a writable folder, or every run waits for this."
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}

Output = TypeVar("Output")

_kernels: list["Kernel"] = []
_lock = threading.RLock()
_hidden: list[str] = []
_announce: list[Callable[[str], None]] = []


class Kernel(Generic[Output]):
    """Calls the compiled function, which is loaded at the first call if ``load_kernels`` has not done so."""

    def __init__(self, function: Callable[..., Output]) -> None:
        self.function, self.name = function, f"{function.__module__}:{function.__name__}"
        self.compiled: Any = None

    def __call__(self, *arguments: object) -> Output:
        return (self.compiled or self.load())(*arguments)

    @property
    def callees(self) -> list["Kernel"]:
        found = map(self.function.__globals__.get, self.function.__code__.co_names)
        return [each for each in found if isinstance(each, Kernel)]

    @functools.cached_property
    def digest(self) -> int:
        """A checksum of its source file, and of those of its callees."""
        source = self.function.__globals__["__loader__"].get_data(self.function.__code__.co_filename)
        return zlib.crc32(source, sum(each.digest for each in self.callees))

    def load(self, before_compiling: Callable[[bool], None] = lambda cached: None) -> Any:
        """Return the compiled function. If it must be compiled, first say whether it can be cached."""
        numba = _numba()
        with _lock:
            if self.compiled is None:
                # numba's cache misses a change to a callee in another file, but it goes by this name.
                self.function.__qualname__ = f"{self.function.__name__}_{self.digest:08x}"
                try:
                    compiled, cached = numba.njit(cache=True, **_OPTIONS)(self.function), True
                except RuntimeError:  # Neither the install nor the user's cache folder can be written.
                    compiled, cached = numba.njit(**_OPTIONS)(self.function), False
                parameters = inspect.signature(self.function).parameters.values()
                signature = tuple(_numba_type(each.annotation) for each in parameters)
                with _on_compiling(lambda: before_compiling(cached)), _not_importable(_hidden):
                    try:
                        compiled.compile(signature)
                    except Exception:  # Unpickling a damaged cache may raise anything.
                        compiled = self._rebuilt(compiled, signature)
                compiled.disable_compile()
                self.compiled = compiled
            return self.compiled

    def _rebuilt(self, compiled: Any, signature: tuple[Any, ...]) -> Any:
        try:
            compiled.recompile()  # This empties its cache.
            compiled.compile(signature)
        except OSError:
            return _numba().njit(signature, **_OPTIONS)(self.function)
        return compiled


def kernel(function: Callable[..., Output]) -> Kernel[Output]:
    _kernels.append(Kernel(function))
    return _kernels[-1]


def announce_compiling(say: Callable[[str], None]) -> None:
    """Have ``say`` explain the wait, if ``load_kernels`` finds that it must compile."""
    _announce[:] = [say]


def start_without_scipy() -> None:
    """Have numba start as if SciPy were not installed, which saves a quarter of its time and memory.

    No kernel needs SciPy. This is for our own processes only, since a host program's numba code may.
    """
    _hidden[:] = ["scipy.linalg.cython_blas"]


def load_kernels() -> None:
    """Load the kernels of all imported modules. A second process shares the work of compiling them."""
    callees = {callee for each in _kernels for callee in each.callees}  # A caller's cache has their code.
    with _lock, contextlib.ExitStack() as stack:
        folders: list[Path | None] = []
        shared: deque[Kernel] = deque()

        def share(cached: bool) -> None:
            if not folders:
                for say in _announce:
                    say(COMPILING if cached else UNCACHED)
                # Callees come first, and only this process takes their callers, so none is compiled twice.
                others = [other for other in _kernels if other is not each]
                others.sort(key=lambda other: 1 if other.callees else 0 if other in callees else 2)
                leaves = [other for other in others if not other.callees]
                folders.append(stack.enter_context(_second_compiler(leaves)) if cached else None)
                shared.extend(others)

        for each in _kernels:
            if each not in callees:
                each.load(share)
            while shared and folders[0]:
                if _claim(folders[0], (other := shared.popleft()).name):
                    other.load()


def _claim(folder: Path, name: str) -> bool:
    """Return whether this process is the first to ask for a kernel."""
    try:
        (folder / name.replace(":", ".")).touch(exist_ok=False)
    except OSError:
        return False
    return True


def compile_unclaimed(folder: str, *names: str) -> None:
    """The second process's work."""
    gc.disable()
    start_without_scipy()
    for name in names:
        each = pkgutil.resolve_name(name)
        if _claim(Path(folder), name):
            each.load()


@contextlib.contextmanager
def _second_compiler(kernels: list[Kernel]) -> Iterator[Path | None]:
    """Start a process that fills the cache too, and give the folder in which the two claim their kernels."""
    program = f"import sys, {__name__} as kernels; kernels.compile_unclaimed(*sys.argv[1:])"
    with contextlib.ExitStack() as stack:
        helper = None
        if cores() > 1 and not getattr(sys, "frozen", False):
            with contextlib.suppress(OSError):
                folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", program, folder, *(each.name for each in kernels)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                )
                stack.callback(helper.wait)
                stack.callback(helper.kill)
        yield Path(folder) if helper else None
        if helper:
            helper.wait()


@functools.cache
def _numba() -> Any:
    """Import numba, which is slow, and teach it to call a Kernel."""
    import numba.extending

    numba.extending.typeof_impl.register(Kernel)(lambda each, _: numba.typeof(each.load()))
    return numba


def _numba_type(annotation: Any) -> Any:
    """Return numba's type for a number, one of the arrays above, or a tuple or NamedTuple of these."""
    numba = _numba()
    if hasattr(annotation, "__metadata__"):
        kind, dimensions, layout, readonly = annotation.__metadata__
        return numba.types.Array(getattr(numba, kind), dimensions, layout, readonly=readonly)
    if hasattr(annotation, "_fields"):
        fields = [_numba_type(each) for each in annotation.__annotations__.values()]
        return numba.types.BaseTuple.from_types(fields, annotation)
    if items := typing.get_args(annotation):
        return numba.types.Tuple([_numba_type(each) for each in items])
    return numba.from_dtype(np.dtype(annotation))


@contextlib.contextmanager
def _not_importable(modules: list[str]) -> Iterator[None]:
    names = [name for name in modules if name not in sys.modules]
    sys.modules.update(dict.fromkeys(names, typing.cast(Any, None)))
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]


def _on_compiling(call: Callable[[], None]) -> contextlib.AbstractContextManager[object]:
    """Return a context in which ``call`` is called when numba starts to compile, and not for a cache hit."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            call()

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
