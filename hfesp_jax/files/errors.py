"""Several errors of one file, raised together."""

from ..errors import InputError


class InputErrors(InputError):
    """Several errors in one exception.

    Its text is one line, like that of any error. The command prints a line for each of the `messages`.
    """

    def __init__(self, messages: list[str], file: str = "") -> None:
        super().__init__(messages, file)
        self.messages, self.file = messages, file

    def __str__(self) -> str:
        return self._with_file("; also ".join(self.messages))

    def lines(self) -> list[str]:
        return list(map(self._with_file, self.messages))

    def _with_file(self, text: str) -> str:
        return f"{self.file}: {text}" if self.file else text
