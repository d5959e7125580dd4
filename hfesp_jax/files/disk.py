"""Reading files up to a size limit, and writing them atomically.

A file is first written under a temporary name in its folder, as a draft, and is then renamed. A run that fails
or is killed therefore never leaves half a file in the place of a whole one.
"""

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, AnyStr, TypeAlias

from ..errors import InputError, OutputError, quote
from .errors import InputErrors

PathLike: TypeAlias = str | os.PathLike[str]

# Earlier releases left out the "hfesp-", so theirs are known by the kinds of file that they wrote.
_DRAFT = re.compile(r"\.(.+\.(json|csv|xlsx|html|png|checkpoint)\.|.+\.hfesp-)?[0-9a-f]{8}\.part")
_ABANDONED_AFTER = 600  # seconds, for a draft in a folder that cannot be locked


class PartlyWrittenError(OutputError):
    """Some of the files that belong together were replaced, and could not be put back."""


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file, found {quote(path)}")
    return Path(path)


@contextmanager
def naming_file_in_errors(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about its contents."""
    try:
        yield
    except InputErrors as error:
        raise InputErrors(error.lines(), str(path)) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise _too_large(limit)
            return read_open(file, limit)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_open(file: IO[AnyStr], limit: int) -> AnyStr:
    """Reads the rest of an open file, of text or of bytes.

    It goes chunk by chunk, since a pipe has no size to check beforehand.
    """
    try:
        parts, size = [file.read(0)], 0
        while size <= limit and (chunk := file.read(2**20)):
            parts.append(chunk)
            size += len(chunk)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {error}") from None
    if size > limit:
        raise _too_large(limit)
    return parts[0].join(parts)


def _too_large(limit: int) -> InputError:
    return InputError(f"the file is larger than the limit of {limit // 2**20:,} MiB")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Windows refuses to replace a file that a program has open.
        is_locked = isinstance(error, PermissionError) and os.path.isfile(path)
        advice = " (if it is open in a program such as Excel, close it)" if is_locked else ""
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}{advice}") from None


@contextmanager
def replacing_together() -> Iterator[Callable[[PathLike], AbstractContextManager[IO[bytes]]]]:
    """Yields a function that opens files for writing.

    They replace the old files only when all of them are complete and on disk.
    """
    drafts: dict[Path, Path] = {}
    locks, folders = ExitStack(), set[Path]()

    @contextmanager
    def opened(path: PathLike) -> Iterator[IO[bytes]]:
        given = as_path(path)
        with _writing(path):
            if given.exists() and not given.is_file():  # a device or a pipe must not be replaced
                with given.open("wb") as file:
                    yield file
                return
            target = given.resolve()
            if target.parent not in folders:
                folders.add(target.parent)
                locks.enter_context(_as_a_writer_of(target.parent))
            draft = drafts[target] = _draft_of(target)
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)

    try:
        yield opened
        _put_in_place(drafts)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        locks.close()


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.hfesp-{secrets.token_hex(4)}.part")


def _put_in_place(drafts: Mapping[Path, Path]) -> None:
    """Renames each draft to its target. If one fails, those before it get their old contents back."""
    backups: dict[Path, Path] = {}
    replaced: list[Path] = []
    try:
        for target, draft in drafts.items():
            with _writing(target):
                is_last = len(replaced) == len(drafts) - 1
                if target.exists() and not is_last:  # nothing can fail after the last
                    backups[target] = _draft_of(target)
                    _duplicate(target, backups[target])
                draft.replace(target)
            replaced.append(target)
    except BaseException as error:
        not_restored = [target.name for target in replaced if not _restored(target, backups.get(target))]
        if not_restored and isinstance(error, OutputError):
            names = ", ".join(not_restored)
            raise PartlyWrittenError(
                f"{error}; the new {names} could not be taken back, and the other files are the old"
            ) from None
        raise
    finally:
        for backup in backups.values():
            with suppress(OSError):
                backup.unlink()


def _duplicate(source: Path, copy: Path) -> None:
    try:
        os.link(source, copy)
    except OSError:  # some file systems have no links
        shutil.copy2(source, copy)


def _restored(target: Path, backup: Path | None) -> bool:
    """Puts the old file back, or removes the new one if there was none. Returns whether that worked."""
    try:
        if backup:
            backup.replace(target)
        else:
            target.unlink()
    except OSError:
        return False
    return True


@contextmanager
def _as_a_writer_of(folder: Path) -> Iterator[None]:
    """Removes the drafts of runs that were killed, but never those of one that is still writing.

    Each writer holds a shared lock on the folder, which ends with its process. Whoever can lock the folder
    alone therefore knows that all drafts are abandoned. Without locks, only their age can tell.
    """
    with ExitStack() as held:
        is_locked = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                held.callback(os.close, handle)
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _remove_drafts(folder, least_age=0)
                fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
                is_locked = True
        if not is_locked:
            _remove_drafts(folder, least_age=_ABANDONED_AFTER)
        yield


def _remove_drafts(folder: Path, least_age: float) -> None:
    with suppress(OSError):
        for path in folder.glob(".*.part"):
            with suppress(OSError):
                if not _DRAFT.fullmatch(path.name):
                    continue
                if not least_age or time.time() - path.stat().st_mtime > least_age:
                    path.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only when it is whole and on disk."""
    with replacing_together() as opened, opened(path) as file:
        yield file


def write_bytes(path: PathLike, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode())


def writable_folder(path: PathLike, names: tuple[str, ...] = ()) -> Path:
    """Creates a folder, and checks that files of these names can be written there."""
    folder = as_path(path)
    probe = folder / f".{secrets.token_hex(4)}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            probe.write_bytes(b"probe")
        finally:
            probe.unlink(missing_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise OutputError(f"{folder}: cannot write to this folder: {cause}") from None
    for name in names:
        if (folder / name).is_dir():
            raise OutputError(f"{folder / name}: cannot be written: it is a folder")
    return folder
