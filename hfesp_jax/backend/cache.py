"""Compiled programs on disk, between processes.

An entry is a pickle that holds machine code. So the folder must be the user's alone, and an entry's name
covers our source, JAX's version and the processor. A cache that fails is only slow, never an error.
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
from typing import Any

import jax
import jaxlib
from platformdirs import user_cache_path

from ..files.disk import write_bytes

MOST_BYTES = 256 * 2**20
_SUFFIX = ".compiled"
_DIGEST_BYTES = 32
_ABANDONED_SECONDS = 3600  # a draft this old has no writer left


def folder() -> Path | None:
    """None if the cache is turned off, cannot be made, or could hold someone else's code."""
    named, of_jax = os.environ.get("HFESP_CACHE_DIR"), os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    if named == "":
        return None
    try:
        if named:
            base = Path(named).expanduser()
        else:
            base = Path(of_jax, "hfesp_jax") if of_jax and "://" not in of_jax else user_cache_path("hfesp_jax")
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        (path := base / "programs").mkdir(mode=0o700, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    shared = hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022)
    return None if shared else path


def holds(key: str) -> bool:
    return (path := _path(key)) is not None and path.exists()


def load(key: str, restore: Callable[[Any], Any] = lambda value: value) -> Any:
    """None if there is no such entry or it is damaged; storing it again then mends it."""
    if (path := _path(key)) is None:
        return None
    try:
        data = path.read_bytes()
        if hashlib.sha256(data[_DIGEST_BYTES:]).digest() != data[:_DIGEST_BYTES]:
            return None
        value = restore(pickle.loads(data[_DIGEST_BYTES:]))
    except Exception:  # unpickling, and loading machine code, fail in many ways
        return None
    with suppress(OSError):
        path.touch()  # the least recently used go first
    return value


def store(key: str, make: Callable[[], Any]) -> None:
    if (path := _path(key)) is None:
        return
    with suppress(Exception):  # a full disk, or a back end that cannot serialise
        data = pickle.dumps(make())
        if len(data) + _DIGEST_BYTES <= MOST_BYTES:
            write_bytes(path, hashlib.sha256(data).digest() + data)
            _prune(path.parent)


def _prune(place: Path) -> None:
    entries = []
    for path in place.iterdir():
        with suppress(OSError):  # another process may be pruning too
            status = path.stat()
            if path.suffix == _SUFFIX:
                entries.append((status.st_mtime, status.st_size, path))
            elif path.suffix == ".part" and time.time() - status.st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        if (kept := kept + size) > MOST_BYTES:
            path.unlink(missing_ok=True)


def _path(key: str) -> Path | None:
    if (place := folder()) is None:
        return None
    effort = {name: value for name, value in jax.config.values.items() if re.search("optimiz|effort", name)}
    everything = key, _surroundings(), os.environ.get("XLA_FLAGS"), sorted(effort.items())
    return place / (hashlib.sha256(repr(everything).encode()).hexdigest()[:40] + _SUFFIX)


@cache
def _surroundings() -> tuple[Any, ...]:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    return source.hexdigest(), jax.__version__, jaxlib.__version__, sys.version_info[:2], _processor()


def _processor() -> Any:
    """Hosts that share a home folder may differ in their instructions."""
    with suppress(OSError), open("/proc/cpuinfo") as info:
        first = info.read(2**14).partition("\n\n")[0]
        if found := re.findall(r"(?m)^(?:model name|flags|Features|CPU part)\s*:.*", first):
            return found
    return platform.node(), platform.machine()
