"""The errors that this package raises on purpose, and two helpers that keep their messages to one line."""

from typing import Any

_LONGEST_CAUSE = 200  # characters of another library's message
_LONGEST_QUOTE = 60  # characters of a user's value


class HfespError(Exception):
    """The base of all our errors. The message is one line that names the place and the cause."""


class InputError(HfespError, ValueError):
    """A file, an instance, a chromosome or a setting that cannot be used."""


class DeviceError(HfespError, RuntimeError):
    """A device or a peer process that is missing or has failed."""


class KernelError(DeviceError):
    """A fused kernel that does not load, or that gives wrong results. The wide layout then takes over."""


class OutOfMemoryError(DeviceError):
    """A device that has too little memory for what it was asked."""


class OutputError(HfespError, OSError):
    """A file or folder that cannot be written."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a search.

    `result` holds the best found so far, in the form that the interrupted function would have returned.
    """

    def __init__(self, result: Any, signal_number: int) -> None:
        super().__init__("the search was interrupted; the front so far is in this exception's `result`")
        self.result = result
        self.signal_number = signal_number

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.result, self.signal_number), vars(self)


def quote(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(str(value)) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def brief(error: BaseException | str) -> str:
    """Another library's message, on one line."""
    return " ".join(str(error).split())[:_LONGEST_CAUSE]
