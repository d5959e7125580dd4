"""Getting a compiled program: from memory, else from disk, else from the compiler.

A `Recipe` describes the program. If one of our tuned kernels does not compile, plain XLA takes over.
"""

import threading
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax

from ..errors import quote
from . import cache, settings
from .devices import Device, is_out_of_memory
from .fused import runtime
from .fused.sources import Source
from .layout import Layout
from .phases import PickledProgram, Program, compile_phases, shapes_of
from .probe import tuning
from .threads import in_background
from .xla import cpu_that_makes_kernels

_MOST_IN_MEMORY = 128


@dataclass(frozen=True)
class Recipe:
    """All that a program depends on. A subclass adds its own fields, and says how to trace it.

    Its `repr` is the program's name on disk, so the `repr` of each field must describe that field completely.
    """

    device: Device
    layout: Layout

    def trace(self) -> jax.stages.Traced:
        """Return `jax.jit(function).trace(*arguments)` for the program's function."""
        raise NotImplementedError

    @property
    def is_ours(self) -> bool:
        """False if it traces a user's code. That may change between processes, so it is not stored on disk."""
        return True

    @property
    def is_hurried(self) -> bool:
        """True if LLVM should optimise little, because its further passes would take long and gain nothing."""
        return False

    def is_ready(self) -> bool:
        """Whether `program` would compile nothing."""
        in_memory = self._entry().program is not None
        return in_memory or (self.is_ours and cache.holds(self._name()))

    def program(self) -> Program:
        """The compiled program. It comes from memory, else from disk, else from the compiler."""
        entry = self._entry()
        # Another thread loads or compiles it. This one only waits, and so still answers to Ctrl-C.
        return entry.program or in_background(lambda: self._load_or_compile(entry), "programs").result()

    def shapes(self) -> Any:
        """The shapes and types of the program's results, as a pytree. Nothing is compiled."""
        entry, name = self._entry(), f"shapes of {self._name()}"
        with entry.tracing:
            if entry.shapes is None and self.is_ours:
                entry.shapes = cache.load(name)
            if entry.shapes is None:
                entry.traced = self.trace()
                entry.shapes = shapes_of(entry.traced.out_info)
                if self.is_ours:
                    cache.store(name, lambda: entry.shapes)
        return entry.shapes

    def _load_or_compile(self, entry: "_MemoryEntry") -> Program:
        """Fills in the entry's program, unless another thread has done so meanwhile."""
        with entry.compiling:
            if entry.program is None and self.is_ours:
                entry.program = cache.load(self._name(), self._from_disk)
            if entry.program is None:
                traced = entry.traced or self.trace()
                program = self._compiled_elsewhere(traced) or self._stored(self._compile(traced, self.device))
                entry.program, entry.traced = program, None
        return entry.program

    def _compiled_elsewhere(self, traced: jax.stages.Traced) -> Program | None:
        """The program, compiled on another CPU client and then loaded here as if it came from disk.

        That is needed where JAX's usual client would make no kernels; `cpu_that_makes_kernels` says when.
        It is None if it is not needed, or does not work.
        """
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
        """Write `program` to disk and return it. One with a note is only the slow fallback, and is not kept."""
        if self.is_ours and not program.note:
            cache.store(self._name(), lambda: self._for_disk(program))
        return program

    def _for_disk(self, program: Program) -> tuple[PickledProgram, list[Source]]:
        """The program, and the sources of the fused kernels that it calls."""
        return program.for_pickling(), runtime.sources_in(program.executables) if self.layout.fused else []

    def _from_disk(self, stored: tuple[PickledProgram, list[Source]]) -> Program:
        """The inverse of `_for_disk`. The fused kernels are loaded first, since the program calls them."""
        program, sources = stored
        for source in sources:
            runtime.loaded(source, self.layout.fused)
        return program.loaded_on(self.device)

    def _compile(self, traced: jax.stages.Traced, device: Device) -> Program:
        """Compiles with our tuning. If a tuned kernel fails, it compiles for plain XLA and adds a note."""
        will_be_pickled = self.is_ours and (cache.folder() is not None or device is not self.device)
        try:
            options = tuning().options if self.layout.kernels else {}
            return compile_phases(traced, device, options, will_be_pickled, self.is_hurried)
        except jax.errors.JaxRuntimeError as error:
            if not self.layout.kernels or is_out_of_memory(error):
                raise
            note = f"a tuned kernel did not compile ({quote(error)}); plain XLA gives the same, but slowly"
        plain = replace(self, layout=replace(self.layout, kernels=False))
        return replace(compile_phases(plain.trace(), device, {}, False), note=note)

    def _entry(self) -> "_MemoryEntry":
        """What this process has made of the recipe so far, under JAX's present settings."""
        # Of JAX's settings, only x64 changes our own code's program. Any of them may change a user's.
        relevant_settings = settings.x64() if self.is_ours else tuple(settings.current().items())
        return _memory_entry(self, relevant_settings)

    def _name(self) -> str:
        """The program's key in the cache on disk."""
        device = self.device
        hardware = device.id, device.process_index, device.device_kind, device.client.platform_version
        return repr((self, hardware, settings.x64()))


class _MemoryEntry:
    """What this process has made of a recipe so far. The locks keep two threads from doing the same work."""

    def __init__(self) -> None:
        self.tracing, self.compiling = threading.Lock(), threading.Lock()
        self.traced: jax.stages.Traced | None = None
        self.shapes: object = None
        self.program: Program | None = None


@lru_cache(_MOST_IN_MEMORY)
def _memory_entry(recipe: Recipe, relevant_settings: Hashable) -> _MemoryEntry:
    """The entry for a recipe, which starts empty. The arguments serve only as the key of the cache."""
    return _MemoryEntry()
