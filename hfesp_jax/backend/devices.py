"""Choosing devices, and the layout that suits each."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from logging.handlers import BufferingHandler
from typing import Any, TypeAlias

import jax

from ..errors import DeviceError, InputError, KernelError, OutOfMemoryError, brief, quote
from .cores import core_count
from .forks import require_unforked
from .layout import TILE, Layout, gpu_layout, power_of_two_within
from .probe import tuning

Device: TypeAlias = Any
DeviceChoice: TypeAlias = str | Device | Sequence[Device]

_HOST_TILE_BYTES = 2**30
_MOST_FUSED_BYTES = 2**34  # so that 32 bits index every array of a kernel
_distrusted: set[str] = set()


def resolve(choice: DeviceChoice) -> list[Device]:
    """`auto`, `cpu`, `gpu`, `all`, a JAX device or several."""
    require_unforked()
    if not isinstance(choice, str):
        devices: list[Device] = list(choice) if isinstance(choice, list | tuple) else [choice]
        if not devices or not all(isinstance(device, jax.Device) for device in devices):
            raise InputError(f"device: expected a name, a JAX device or a list of them, found {quote(choice)}")
        local = [device for device in devices if device.process_index == jax.process_index()]
        if not local:
            raise DeviceError("device: none of the devices given belongs to this process")
        return local
    if choice not in ("auto", "cpu", "gpu", "all"):
        raise InputError(f"device: expected 'auto', 'cpu', 'gpu' or 'all', found {quote(choice)}")
    on_cpu, accelerators, failure = _started()
    preferred = jax.default_device.value
    platform = getattr(preferred, "platform", preferred)
    if choice == "gpu":
        accelerators = _gpus_among(accelerators, failure)
    elif choice == "cpu" or (choice == "auto" and platform == "cpu"):
        accelerators = []
    if failure and choice != "cpu":
        warnings.warn(f"the GPU did not start, so the CPU is used: {failure}", stacklevel=3)
    if not (devices := accelerators or on_cpu):
        raise DeviceError("device: JAX has no CPU device; add cpu to JAX_PLATFORMS")
    return list(devices) if choice == "all" else [preferred if preferred in devices else devices[0]]


def _gpus_among(accelerators: list[Device], failure: str) -> list[Device]:
    if failure:
        raise DeviceError(f"device: the GPU did not start: {failure}")
    if accelerators and accelerators_name(accelerators[0]) == "GPU":
        return accelerators
    if accelerators:
        raise DeviceError(f"device: JAX finds no GPU, but a {accelerators[0].platform}, which 'auto' takes")
    if plugins := [each.name for each in entry_points(group="jax_plugins")]:
        raise DeviceError(
            f"device: JAX has the plugin {plugins[0]}, but finds no GPU; check the driver, JAX_PLATFORMS, "
            "and what JAX logged as it started"
        )
    raise DeviceError("device: JAX finds no GPU; install the 'cuda' extra and a driver, or use the CPU")


@cache
def _started() -> tuple[list[Device], list[Device], str]:
    """This process's CPUs, its GPUs or other accelerators, and why a back end failed, if one did."""
    failure, usual = "", []
    with _listening_to_jax() as complaints:
        try:
            usual = jax.local_devices()
        except (RuntimeError, AssertionError) as error:  # the second if none of JAX_PLATFORMS is there
            failure = brief(error) or "none of the platforms in JAX_PLATFORMS is there"
        on_cpu = _of_platform("cpu")  # JAX keeps those that started before a failure
        accelerators = [each for each in usual if each.platform != "cpu"] or _of_platform("gpu")
    if complaints and not accelerators:  # it names the cause, and a later error only that a platform is missing
        failure = _reason_in(complaints[0])
    if failure and not (on_cpu or accelerators):
        raise DeviceError(f"device: JAX cannot start: {failure}; JAX_PLATFORMS=cpu uses the CPU")
    return on_cpu, accelerators, failure


@contextmanager
def _listening_to_jax() -> Iterator[list[logging.LogRecord]]:
    """JAX only logs that a plugin failed. While a handler listens, Python prints no traceback of its own."""
    logger, handler = logging.getLogger("jax"), BufferingHandler(capacity=sys.maxsize)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _reason_in(record: logging.LogRecord) -> str:
    error = record.exc_info[1] if record.exc_info else None
    if error is None:
        return brief(record.getMessage())
    return brief(error) + (f" ({brief(error.__cause__)})" if error.__cause__ else "")


def _of_platform(name: str) -> list[Device]:
    try:
        return jax.local_devices(backend=name)
    except (RuntimeError, AssertionError):
        return []


def is_out_of_memory(error: Exception) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


@contextmanager
def explaining_failures() -> Iterator[None]:
    """A device's own failure as a `DeviceError`."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:  # JAX raises either when memory runs out
        if is_out_of_memory(error) and not isinstance(error, InputError):
            raise OutOfMemoryError(
                f"the device ran out of memory; use a smaller population, or another device ({brief(error)})"
            ) from error
        if isinstance(error, ValueError):
            raise
        raise DeviceError(f"the device failed: {brief(error)}") from error


def describe(devices: Sequence[Device], choice: DeviceChoice) -> str:
    first = devices[0]
    text = f"cpu, {core_count()} cores" if first.platform == "cpu" else f"{first.platform}, {first.device_kind}"
    if len(devices) > 1:
        text += f", {len(devices)} devices"
    _, accelerators, failure = _started()
    if choice in ("auto", "all") and not accelerators:
        text += " (the GPU did not start)" if failure else " (no GPU found)"
    return text


def accelerators_name(device: Device) -> str:
    """For a sentence. A CPU is one only where it stands in for a GPU."""
    return "GPU" if device.platform == "cpu" else device.platform.upper()


def cpu_beside(choice: DeviceChoice, devices: Sequence[Device]) -> Device | None:
    """The CPU, if `auto` was free to choose and took an accelerator."""
    free = isinstance(choice, str) and choice == "auto" and jax.default_device.value is None
    return next(iter(_started()[0]), None) if free and devices[0] in _started()[1] else None


def layout_name(device: Device, asked: str) -> str:
    if asked not in ("auto", "tiled", "wide", "fused"):
        raise InputError(f"layout: expected 'auto', 'tiled', 'wide' or 'fused', found {quote(asked)}")
    if asked == "auto":
        asked = "tiled" if device.platform == "cpu" else "fused" if is_nvidias(device) else "wide"
    return "wide" if asked == "fused" and warps_name(device) in _distrusted else asked


def is_nvidias(device: Device) -> bool:
    return device.platform == "gpu" and "cuda" in device.client.platform_version.lower()


def distrust(fused: str, cause: KernelError) -> str:
    """No fused kernel runs on that device from now on. It warns of that once, and gives the warning's text."""
    note = f"{cause}; the wide layout takes over, and is slower"
    if fused not in _distrusted:
        _distrusted.add(fused)
        warnings.warn(note, stacklevel=2)
    return note


def is_trusted(fused: str) -> bool:
    return fused not in _distrusted


def named(fused: str) -> Device:
    return next(each for each in [*_started()[0], *_started()[1]] if warps_name(each) == fused)


def warps_name(device: Device) -> str:
    return "cpu" if device.platform == "cpu" else f"cuda:{device.local_hardware_id}"


def working_memory(device: Device) -> int:
    """In bytes. The other half of a GPU's memory is left for the population itself."""
    return (device.memory_stats() or {}).get("bytes_limit", 2 * _HOST_TILE_BYTES) // 2


def layout_for(device: Device, bytes_each: Callable[[bool], int], name: str = "auto") -> Layout:
    """The layout for individuals that each need `bytes_each(wide)` of working memory."""
    on_cpu, name = device.platform == "cpu", layout_name(device, name)
    memory = working_memory(device)
    if name == "tiled":
        return Layout(
            wide=False,
            lanes=min(TILE, max(1, memory // bytes_each(False))),
            kernels=on_cpu and tuning().kernels,
        )
    fitting = (
        memory // bytes_each(True) if name == "wide" else min(memory, _MOST_FUSED_BYTES) // bytes_each(False)
    )
    fitting = power_of_two_within(fitting)  # so that instances of nearly one size get the same layout
    wide = Layout(wide=True, lanes=fitting) if on_cpu else gpu_layout(fitting)
    return replace(wide, fused=warps_name(device) * (name == "fused"))
