"""An operation, which is one row of a plan's timetable."""

from typing import Any, NamedTuple

from ..values.numbers import Number


class _Visit(NamedTuple):
    job: str
    stage: str
    machine: str
    start: Number
    end: Number
    leave: Number


class Operation(_Visit):
    """A job's visit to a machine: processed from `start` to `end`, then blocked until `leave`.

    It unpacks to six values. Beside them are the attributes `setup_start`, which is `start` if there is no
    set-up; `speed`, a name or None; and `restart`, true if the machine was switched off before it.
    """

    _setup_start: Number | None = None
    _speed: str | None = None
    _restart: bool = False

    def __new__(
        cls,
        job: str,
        stage: str,
        machine: str,
        start: Number,
        end: Number,
        leave: Number,
        *,
        setup_start: Number | None = None,
        speed: str | None = None,
        restart: bool = False,
    ) -> "Operation":
        visit = tuple.__new__(cls, (job, stage, machine, start, end, leave))
        if setup_start is not None and setup_start != start:
            visit._setup_start = setup_start
        if speed is not None:
            visit._speed = speed
        if restart:
            visit._restart = True
        return visit

    @property
    def setup_start(self) -> Number:
        return self.start if self._setup_start is None else self._setup_start

    @property
    def speed(self) -> str | None:
        return self._speed

    @property
    def restart(self) -> bool:
        return self._restart

    def _further(self) -> dict[str, Any]:
        """The attributes beyond the tuple's six that differ from their defaults."""
        return {name[1:]: value for name, value in vars(self).items()}

    def _replace(self, **changes: Any) -> "Operation":  # type: ignore[override]
        further = {name: changes.pop(name) for name in ("setup_start", "speed", "restart") if name in changes}
        return Operation(*super()._replace(**changes), **self._further() | further)

    __replace__ = _replace  # type: ignore[assignment]
    __hash__ = tuple.__hash__

    def __eq__(self, other: object) -> bool:
        same = tuple.__eq__(self, other)
        return vars(self) == vars(other) if same is True and isinstance(other, Operation) else same

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        further = "".join(f", {name}={value!r}" for name, value in self._further().items())
        return f"{super().__repr__()[:-1]}{further})"
