"""A program from memory, from disk or from the compiler, and plain XLA where our kernels fail."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax

from ..errors import quote
from . import cache, settings
from .devices import is_out_of_memory
from .fused import runtime
from .layout import Layout
from .phases import Program, compile_phases, shapes_of
from .probe import tuning
from .threads import in_background
from .xla import cpu_that_makes_kernels

_MOST_IN_MEMORY = 128


@dataclass(frozen=True)
class Recipe:
    """All that a program depends on. A subclass adds its own fields, and says how to trace it.

    Its `repr` names it on disk, so the `repr` of each field must tell the whole of that field.
    """

    device: Any
    layout: Layout

    def trace(self) -> Any:
        """`jax.jit(function).trace(*arguments)`."""
        raise NotImplementedError

    @property
    def is_ours(self) -> bool:
        """False if it traces a user's code, which may change from one process to the next."""
        return True

    @property
    def is_hurried(self) -> bool:
        """True if LLVM's further passes would take long and gain nothing."""
        return False

    def is_ready(self) -> bool:
        """Whether `program` would compile nothing."""
        return _shelf(self, self._circumstances()).program is not None or (
            self.is_ours and cache.holds(self._name())
        )

    def program(self) -> Program:
        shelf = _shelf(self, self._circumstances())
        # The caller only waits, and so stays open to Ctrl-C.
        return shelf.program or in_background(lambda: self._fill(shelf), "programs").result()

    def shapes(self) -> Any:
        """Of the program's results, without compiling it."""
        shelf, name = _shelf(self, self._circumstances()), f"shapes of {self._name()}"
        with shelf.tracing:
            if shelf.shapes is None and self.is_ours:
                shelf.shapes = cache.load(name)
            if shelf.shapes is None:
                shelf.traced = self.trace()
                shelf.shapes = shapes_of(shelf.traced.out_info)
                if self.is_ours:
                    cache.store(name, lambda: shelf.shapes)
        return shelf.shapes

    def _fill(self, shelf: "_Shelf") -> Program:
        with shelf.compiling:
            if shelf.program is None and self.is_ours:
                shelf.program = cache.load(self._name(), self._restored)
            if shelf.program is None:
                traced = shelf.traced or self.trace()
                program = self._compiled_elsewhere(traced) or self._stored(self._compile(traced, self.device))
                shelf.program, shelf.traced = program, None
        return shelf.program

    def _compiled_elsewhere(self, traced: "jax.stages.Traced") -> Program | None:
        """If the device would make no kernels; see `cpu_that_makes_kernels`. It comes as if from disk."""
        can_move = (
            self.is_ours and self.layout.kernels and self.device.platform == "cpu" and self.device.id == 0
        )
        if not can_move or (device := cpu_that_makes_kernels()) is None:
            return None
        program = self._stored(self._compile(traced, device))
        try:
            return program.for_pickling().loaded_on(self.device)
        except Exception:  # JAX does not promise this, and a callback cannot be pickled
            return None

    def _stored(self, program: Program) -> Program:
        if self.is_ours and not program.note:
            cache.store(self._name(), lambda: self._for_disk(program))
        return program

    def _for_disk(self, program: Program) -> Any:
        return program.for_pickling(), runtime.sources_in(program.executables) if self.layout.fused else []

    def _restored(self, stored: Any) -> Program:
        program, kernels = stored
        for source in kernels:
            runtime.loaded(source, self.layout.fused)
        return program.loaded_on(self.device)

    def _compile(self, traced: Any, device: "jax.Device") -> Program:
        to_store = self.is_ours and (cache.folder() is not None or device is not self.device)
        try:
            return compile_phases(
                traced, device, tuning().options if self.layout.kernels else {}, to_store, self.is_hurried
            )
        except jax.errors.JaxRuntimeError as error:
            if not self.layout.kernels or is_out_of_memory(error):
                raise
            note = f"a tuned kernel did not compile ({quote(error)}); plain XLA gives the same, but slowly"
        plain = replace(self, layout=replace(self.layout, kernels=False))
        return replace(compile_phases(plain.trace(), device, {}, False), note=note)

    def _circumstances(self) -> Hashable:
        return settings.x64() if self.is_ours else tuple(settings.current().items())

    def _name(self) -> str:
        device = self.device
        hardware = device.id, device.process_index, device.device_kind, device.client.platform_version
        return repr((self, hardware, settings.x64()))


class _Shelf:
    """What this process has of a recipe. The locks spare two threads the same work."""

    def __init__(self) -> None:
        self.tracing, self.compiling = threading.Lock(), threading.Lock()
        self.traced: Any = None
        self.shapes: Any = None
        self.program: Program | None = None


_shelf: Callable[[Recipe, Hashable], _Shelf] = lru_cache(_MOST_IN_MEMORY)(lambda *_: _Shelf())
