"""An instance on a device, in a layout that is known to work there."""

from typing import Any
from weakref import WeakKeyDictionary

from ..backend.devices import Device, DeviceChoice, distrust, layout_name, resolve
from ..errors import KernelError
from ..model.chromosomes import USUAL_DECODING
from ..model.instance import Instance, require_instance, ticks_of
from ..model.measure_limits import Limits
from ..model.objectives import checked_objectives
from ..model.ticks import Ticks
from .fused.trial import require_sound
from .problem import Problem, on_device, on_host

# The kernel has statements for each machine and stage, and compiling more would take minutes.
_MOST_FUSED_MACHINES, _MOST_FUSED_STAGES = 256, 32
_placed: WeakKeyDictionary[Ticks, dict[Any, Problem]] = WeakKeyDictionary()


def prepare(
    instance: Instance, *, device: DeviceChoice = "auto", layout: str = "auto", objectives: Any = None
) -> Problem:
    """Put an instance on a device, for `score`, `init` and `step`."""
    objectives = checked_objectives(objectives, require_instance(instance))
    target = resolve(device)[0]
    problem = laid_out(instance, target, layout, objectives, USUAL_DECODING, "row-order")
    # Unless a device was asked for, the arrays follow those they are used with, as onto a mesh.
    return on_device(problem, None if isinstance(device, str) and device == "auto" else target)


def laid_out(
    instance: Instance,
    device: Device,
    layout: str,
    objectives: object,
    *decodings: str,
    limits: Limits | None = None,
) -> Problem:
    """As NumPy arrays. The fused kernels for these decodings are tried first."""
    problem = on_host(instance, device, layout, objectives, limits)
    if not problem.layout.fused:
        return problem
    if problem.shape.offsets[-1] <= _MOST_FUSED_MACHINES and problem.shape.stages <= _MOST_FUSED_STAGES:
        try:
            require_sound(instance, problem, device, decodings)
            return problem
        except KernelError as error:
            distrust(problem.layout.fused, error)
    return on_host(instance, device, "wide", objectives, limits)


def placed(
    instance: Instance,
    device: Device,
    layout: str,
    objectives: object,
    *decodings: str,
    limits: Limits | None = None,
) -> Problem:
    """The instance on a device, kept as long as the instance lives."""
    known, layout = _placed.setdefault(ticks_of(instance), {}), layout_name(device, layout)
    key = (
        device,
        layout,
        checked_objectives(objectives, instance),
        layout == "fused" and decodings,
        *(limits or {}).items(),
    )
    if key not in known:
        known[key] = on_device(
            laid_out(instance, device, layout, objectives, *decodings, limits=limits), device
        )
    return known[key]
