"""Choosing devices, and the layout that suits each."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import jax

from ..errors import DeviceError, InputError, quote
from .layout import TILE, Layout, gpu_layout
from .threads import core_count
from .xla import kernels_work

Device: TypeAlias = Any
DeviceChoice: TypeAlias = str | Device | Sequence[Device]

_BYTES_PER_OPERATION = 64  # of one individual while it is decoded; generous, for 64-bit times
_HOST_TILE_BYTES = 2**30


def resolve(choice: DeviceChoice) -> list[Device]:
    """`auto`, `cpu`, `gpu`, `all`, a JAX device or several."""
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
    gpus = [] if choice == "cpu" else _gpus()
    if choice == "gpu" and not gpus:
        raise DeviceError("device: JAX finds no GPU; install the 'cuda' extra and a driver, or use the CPU")
    devices = gpus or jax.local_devices(backend="cpu")
    return devices if choice == "all" else devices[:1]


def _gpus() -> list[Device]:
    try:
        return jax.local_devices(backend="gpu")
    except RuntimeError:
        return []


def describe(devices: Sequence[Device], choice: DeviceChoice) -> str:
    first = devices[0]
    text = f"cpu, {core_count()} cores" if first.platform == "cpu" else f"{first.platform}, {first.device_kind}"
    if len(devices) > 1:
        text += f", {len(devices)} devices"
    return text + (" (no GPU found)" if first.platform == "cpu" and choice in ("auto", "all") else "")


def layout_for(device: Device, operations: int, name: str = "auto") -> Layout:
    """The layout for individuals of `operations` genes."""
    if name not in ("auto", "tiled", "wide"):
        raise InputError(f"layout: expected 'auto', 'tiled' or 'wide', found {quote(name)}")
    on_cpu = device.platform == "cpu"
    # Half of a GPU's memory is left for the population itself.
    memory = (device.memory_stats() or {}).get("bytes_limit", 2 * _HOST_TILE_BYTES) // 2
    fitting = max(1, memory // (operations * _BYTES_PER_OPERATION))
    if name == "wide" or (name == "auto" and not on_cpu):
        return Layout(wide=True, lanes=fitting) if on_cpu else gpu_layout(fitting)
    return Layout(wide=False, lanes=min(TILE, fitting), kernels=on_cpu and kernels_work())
