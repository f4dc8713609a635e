"""Keeping a run within memory: refusing one that can't fit, and releasing freed memory."""

import contextlib
import ctypes
import gc
import os
import sys
from pathlib import Path

from stream_rpca.errors import SettingError

MEMORY_LIMIT = 32 * 10**9
"""Bytes that one run may hold on any machine. 8K video fits, at the default window."""
LARGE_FRAME = 10**6
"""Pixels. Frames larger than this are most of a run's memory, so fewer of them are held."""

_M_ARENA_MAX = -8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int | None:
    """Return the bytes of memory that the machine or container has, or None if the system won't say."""
    sizes = []
    with contextlib.suppress(AttributeError, OSError, ValueError):  # Windows has no sysconf.
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(name).read_text()))
    return min((size for size in sizes if size > 0), default=None)


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Raise SettingError if ``needed`` bytes are more than the limit or than the machine has."""
    available = min(machine_memory() or MEMORY_LIMIT, MEMORY_LIMIT)
    if needed > available:
        bound = "the limit is" if available == MEMORY_LIMIT else "this machine has"
        raise SettingError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, "
            f"but {bound} {available / 1e9:.1f} GB. {remedy}"
        )


def share_heaps() -> None:
    """Have all threads share two heaps. By default each has its own, whose free space no other can use.

    The user's own setting of the number stands.
    """
    chosen = "MALLOC_ARENA_MAX" in os.environ or "arena_max" in os.environ.get("GLIBC_TUNABLES", "")
    if sys.platform == "linux" and not chosen and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, 2)


def return_free_memory() -> None:
    """Return freed memory to the system. glibc keeps it otherwise, and the process slowly grows."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def free_closed_decoders(shape: tuple[int, int]) -> None:
    """Free PyAV's closed decoders, if frames are large. Reference cycles keep each with its frame pool."""
    if shape[0] * shape[1] > LARGE_FRAME:
        gc.collect()
        return_free_memory()
