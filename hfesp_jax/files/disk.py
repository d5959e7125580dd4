"""Bytes from and to disk: bounded reads, atomic writes."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

from ..errors import InputError, OutputError, quote
from .errors import InputErrors

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file, found {quote(path)}")
    return Path(path)


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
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
            return cast(bytes, read_open(file, limit))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_open(file: IO[Any], limit: int) -> bytes | str:
    """The rest of an open file, of text or of bytes. A pipe has no size to ask for."""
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
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextmanager
def replacing_together() -> Iterator[Callable[[PathLike], AbstractContextManager[IO[bytes]]]]:
    """Gives a function to open files with. They take their places only when all are whole and on disk."""
    drafts: dict[Path, Path] = {}

    @contextmanager
    def opened(path: PathLike) -> Iterator[IO[bytes]]:
        given = as_path(path)
        with _writing(path):
            if given.exists() and not given.is_file():  # a device or a pipe must not be replaced
                with given.open("wb") as file:
                    yield file
                return
            target = given.resolve()
            draft = drafts[target] = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)

    try:
        yield opened
        for target, draft in drafts.items():
            with _writing(target):
                draft.replace(target)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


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
    """Make a folder, and prove that files of these names can be put there."""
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
