"""Choosing devices, explaining their failures, and choosing the layout that suits each device."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from logging.handlers import BufferingHandler
from typing import TypeAlias

import jax

from ..errors import DeviceError, InputError, KernelError, OutOfMemoryError, brief, quote
from .cores import core_count
from .forks import require_unforked
from .layout import TILE, Layout, gpu_layout, power_of_two_within
from .probe import tuning

Device: TypeAlias = jax.Device
DeviceChoice: TypeAlias = str | Device | Sequence[Device]

_HOST_TILE_BYTES = 2**30  # the working memory of a device that reports no limit, such as a CPU
_MOST_FUSED_BYTES = 2**34  # so that 32 bits index every array of a kernel
_distrusted: set[str] = set()  # Warp's names for the devices on which a fused kernel has failed


def resolve(choice: DeviceChoice) -> list[Device]:
    """This process's devices for a user's choice: "auto", "cpu", "gpu", "all", a JAX device or several."""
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
    """The accelerators if they are GPUs. Otherwise the error says what stands in the way."""
    if failure:
        raise DeviceError(f"device: the GPU did not start: {failure}")
    if accelerators and accelerator_name(accelerators[0]) == "GPU":
        return accelerators
    if accelerators:
        raise DeviceError(f"device: JAX finds no GPU, but a {accelerators[0].platform}, which 'auto' takes")
    if plugins := [plugin.name for plugin in entry_points(group="jax_plugins")]:
        raise DeviceError(
            f"device: JAX has the plugin {plugins[0]}, but finds no GPU; check the driver, JAX_PLATFORMS, "
            "and what JAX logged as it started"
        )
    raise DeviceError("device: JAX finds no GPU; install the 'cuda' extra and a driver, or use the CPU")


@cache
def _started() -> tuple[list[Device], list[Device], str]:
    """Start JAX. Returns this process's CPUs, its accelerators, and why a back end failed, if one did."""
    failure = ""
    default_devices: list[Device] = []
    with _listening_to_jax() as complaints:
        try:
            default_devices = jax.local_devices()
        except (RuntimeError, AssertionError) as error:  # the latter if none of JAX_PLATFORMS is there
            failure = brief(error) or "none of the platforms in JAX_PLATFORMS is there"
        on_cpu = _of_platform("cpu")  # JAX keeps the back ends that started before a failure
        accelerators = [device for device in default_devices if device.platform != "cpu"] or _of_platform("gpu")
    # The first complaint names the cause, whereas a later error says only that a platform is missing.
    if complaints and not accelerators:
        failure = _reason_in(complaints[0])
    if failure and not (on_cpu or accelerators):
        raise DeviceError(f"device: JAX cannot start: {failure}; JAX_PLATFORMS=cpu uses the CPU")
    return on_cpu, accelerators, failure


@contextmanager
def _listening_to_jax() -> Iterator[list[logging.LogRecord]]:
    """Collect JAX's warnings, because it only logs that a plugin failed.

    While a handler listens, Python prints no traceback of its own.
    """
    logger, handler = logging.getLogger("jax"), BufferingHandler(capacity=sys.maxsize)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _reason_in(record: logging.LogRecord) -> str:
    """The cause of a failure that JAX has logged, in a few words."""
    error = record.exc_info[1] if record.exc_info else None
    if error is None:
        return brief(record.getMessage())
    return brief(error) + (f" ({brief(error.__cause__)})" if error.__cause__ else "")


def _of_platform(name: str) -> list[Device]:
    """This process's devices of a platform such as "gpu". There are none if that did not start."""
    try:
        return list(jax.local_devices(backend=name))
    except (RuntimeError, AssertionError):
        return []


def is_out_of_memory(error: Exception) -> bool:
    """Whether an error from JAX says that memory ran out. It has no class of its own for that."""
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


@contextmanager
def explaining_failures() -> Iterator[None]:
    """Turn JAX's errors for a failing device into a `DeviceError` or an `OutOfMemoryError`."""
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
    """The devices in a few words for the user, such as "cpu, 8 cores (no GPU found)"."""
    first = devices[0]
    text = f"cpu, {core_count()} cores" if first.platform == "cpu" else f"{first.platform}, {first.device_kind}"
    if len(devices) > 1:
        text += f", {len(devices)} devices"
    _, accelerators, failure = _started()
    if choice in ("auto", "all") and not accelerators:
        text += " (the GPU did not start)" if failure else " (no GPU found)"
    return text


def accelerator_name(device: Device) -> str:
    """What a message calls an accelerator, such as "GPU" or "TPU". A CPU comes here only in place of a GPU."""
    return "GPU" if device.platform == "cpu" else device.platform.upper()


def cpu_beside(choice: DeviceChoice, devices: Sequence[Device]) -> Device | None:
    """The CPU, if "auto" was free to choose and took an accelerator. Otherwise it is None."""
    was_free = isinstance(choice, str) and choice == "auto" and jax.default_device.value is None
    if not was_free:
        return None
    on_cpu, accelerators, _ = _started()
    return on_cpu[0] if on_cpu and devices[0] in accelerators else None


def layout_name(device: Device, asked: str) -> str:
    """The name of the layout that `device` gets when the user asks for this one."""
    if asked not in ("auto", "tiled", "wide", "fused"):
        raise InputError(f"layout: expected 'auto', 'tiled', 'wide' or 'fused', found {quote(asked)}")
    if asked == "auto" and device.platform == "cpu":
        asked = "tiled"
    elif asked == "auto":
        asked = "fused" if is_cuda(device) else "wide"
    return "wide" if asked == "fused" and warp_device_name(device) in _distrusted else asked


def is_cuda(device: Device) -> bool:
    """Whether the device is one of NVIDIA's GPUs."""
    return device.platform == "gpu" and "cuda" in device.client.platform_version.lower()


def distrust(warp_device: str, cause: KernelError) -> str:
    """Run no fused kernel on that device from now on. It warns of that once, and returns the warning's text."""
    note = f"{cause}; the wide layout takes over, and is slower"
    if warp_device not in _distrusted:
        _distrusted.add(warp_device)
        warnings.warn(note, stacklevel=2)
    return note


def is_trusted(warp_device: str) -> bool:
    """Whether no fused kernel has failed on that device."""
    return warp_device not in _distrusted


def device_of_warp_name(warp_device: str) -> Device:
    """The JAX device that NVIDIA Warp knows by this name."""
    on_cpu, accelerators, _ = _started()
    return next(device for device in [*on_cpu, *accelerators] if warp_device_name(device) == warp_device)


def warp_device_name(device: Device) -> str:
    """NVIDIA Warp's name for a JAX device."""
    return "cpu" if device.platform == "cpu" else f"cuda:{device.local_hardware_id}"


def working_memory(device: Device) -> int:
    """The bytes that decoding may use. The other half of a GPU's memory is left for the population itself."""
    limit: int = (device.memory_stats() or {}).get("bytes_limit", 2 * _HOST_TILE_BYTES)
    return limit // 2


def layout_for(device: Device, bytes_per_individual: Callable[[bool], int], name: str = "auto") -> Layout:
    """The layout called `name`, with no more lanes than fit into the device's working memory.

    `bytes_per_individual(wide)` is what one needs: in the wide layout if `wide`, and otherwise in a kernel.
    """
    on_cpu, name = device.platform == "cpu", layout_name(device, name)
    memory = working_memory(device)
    if name == "tiled":
        return Layout(
            wide=False,
            lanes=min(TILE, max(1, memory // bytes_per_individual(False))),
            kernels=on_cpu and tuning().kernels,
        )
    if name == "wide":
        fitting = memory // bytes_per_individual(True)
    else:
        fitting = min(memory, _MOST_FUSED_BYTES) // bytes_per_individual(False)
    lanes = power_of_two_within(fitting)  # so that instances of nearly one size get the same layout
    wide = Layout(wide=True, lanes=lanes) if on_cpu else gpu_layout(lanes)
    return replace(wide, fused=warp_device_name(device)) if name == "fused" else wide
