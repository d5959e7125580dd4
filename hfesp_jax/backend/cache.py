"""A cache on disk, by which compiled programs last from one process to the next.

An entry is a file with a SHA-256 digest and then a pickle, which holds machine code. So the folder must be
the user's alone, and an entry's name covers our source, JAX's version and the processor. A cache that fails
makes things slow, but never raises an error.
"""

import hashlib
import os
import pickle
import platform
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, overload

import jax
import jaxlib
from platformdirs import user_cache_path

from ..files.disk import write_bytes

Restored = TypeVar("Restored")

MOST_BYTES = 256 * 2**20
_SUFFIX = ".compiled"
_DIGEST_BYTES = 32
_ABANDONED_SECONDS = 3600  # a half-written file of this age has no writer left
_WRITABLE_BY_OTHERS = 0o022


def folder() -> Path | None:
    """The folder of the entries. It is None if the cache is off, cannot be made, or could hold others' code."""
    named = os.environ.get("HFESP_CACHE_DIR")
    jax_cache = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    if named == "":
        return None
    try:
        if named:
            base = Path(named).expanduser()
        elif jax_cache and "://" not in jax_cache:
            base = Path(jax_cache, "hfesp_jax")
        else:
            base = user_cache_path("hfesp_jax")
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = base / "programs"
        path.mkdir(mode=0o700, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    shared = hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & _WRITABLE_BY_OTHERS)
    return None if shared else path


def holds(key: str) -> bool:
    """Whether there is an entry for this key. It may still turn out to be damaged."""
    return (path := _path(key)) is not None and path.exists()


@overload
def load(key: str) -> object: ...
@overload
def load(key: str, restore: Callable[[Any], Restored]) -> Restored | None: ...
def load(key: str, restore: Callable[[Any], object] = lambda value: value) -> object:
    """The value stored under `key`, passed through `restore`.

    It is None if there is no such entry or the entry is damaged. Storing the value again then mends it.
    """
    if (path := _path(key)) is None:
        return None
    try:
        data = path.read_bytes()
        digest, pickled = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
        if hashlib.sha256(pickled).digest() != digest:
            return None
        value = restore(pickle.loads(pickled))
    except Exception:  # unpickling, and loading machine code, fail in many ways
        return None
    with suppress(OSError):
        path.touch()  # `_prune` removes the least recently used first
    return value


def store(key: str, make: Callable[[], object]) -> None:
    """Store what `make` returns. It is a function so that its failures, too, only leave the entry out."""
    if (path := _path(key)) is None:
        return
    with suppress(Exception):  # a full disk, or a back end that cannot serialise
        data = pickle.dumps(make())
        if len(data) + _DIGEST_BYTES <= MOST_BYTES:
            write_bytes(path, hashlib.sha256(data).digest() + data)
            _prune(path.parent)


def _prune(cache_folder: Path) -> None:
    """Remove abandoned files, and the oldest entries until the rest fit into `MOST_BYTES`."""
    entries = []
    for path in cache_folder.iterdir():
        with suppress(OSError):  # another process may be pruning too
            status = path.stat()
            if path.suffix == _SUFFIX:
                entries.append((status.st_mtime, status.st_size, path))
            elif path.suffix == ".part" and time.time() - status.st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    total_bytes = 0
    for _, size, path in sorted(entries, reverse=True):
        total_bytes += size
        if total_bytes > MOST_BYTES:
            path.unlink(missing_ok=True)


def _path(key: str) -> Path | None:
    """The file for a key, or None without a cache. Its name also covers the compiler and its options."""
    if (cache_folder := folder()) is None:
        return None
    effort = {name: value for name, value in jax.config.values.items() if re.search("optimiz|effort", name)}
    everything = key, _installation(), os.environ.get("XLA_FLAGS"), sorted(effort.items())
    return cache_folder / (hashlib.sha256(repr(everything).encode()).hexdigest()[:40] + _SUFFIX)


@cache
def _installation() -> tuple[object, ...]:
    """What every program depends on: our source, the versions of JAX and Python, and the processor."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    return source.hexdigest(), jax.__version__, jaxlib.__version__, sys.version_info[:2], _processor()


def _processor() -> list[str]:
    """A description of the processor, since hosts that share a home folder may differ in their instructions."""
    with suppress(OSError), open("/proc/cpuinfo") as info:
        first_core = info.read(2**14).partition("\n\n")[0]
        if lines := re.findall(r"(?m)^(?:model name|flags|Features|CPU part)\s*:.*", first_core):
            return lines
    return [platform.node(), platform.machine()]
