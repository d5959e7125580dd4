"""Starting a search on its devices.

Where we may choose between a CPU and a GPU, both start and the faster goes on. If a GPU fails before the search
has made progress, the search starts again: without fused kernels, with fewer chains, or on the CPU.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .. import algorithms, limits
from ..algorithms.method import Method, method_for
from ..backend import devices
from ..backend.devices import Device
from ..backend.hosts import Peers
from ..backend.layout import power_of_two_within
from ..backend.settings import our_settings, remembered, x64
from ..errors import DeviceError, Interrupted, KernelError, OutOfMemoryError, brief
from ..evaluation.preparing import placed
from ..model.instance.instance import Instance
from ..model.instance.objectives import checked_objectives
from ..model.results.result import Result
from . import race
from .archipelago import Archipelago
from .driver import Search
from .resume import with_checkpoint
from .settings import Settings
from .signals import deferred_signals
from .start import Start

# A GPU that runs out of memory gets half the chains, down to this. With fewer it has no chance against a CPU.
_FEWEST_CHAINS = 16
_FEWER_CHAINS = "the chains were halved"


def search(instance: Instance, settings: Settings, start: Start) -> list[Result]:
    """Return a result for each seed.

    A result is empty if only `start` has a plan within the tariff's `until`.
    """
    chosen = devices.resolve(settings.device)
    peers = Peers(settings.peer_timeout)
    settings, saved = with_checkpoint(instance, settings, peers.rank)
    given = settings.algorithm
    method = method_for(
        given if isinstance(given, algorithms.Algorithm) else algorithms.algorithm(settings.name),
        instance,
        checked_objectives(settings.objectives, instance),
        settings.with_defaults(start.instance).measure_limits,
    )
    as_the_caller = remembered()
    begun: list[Search] = []

    def begin(on_devices: list[Device], population: int | None, notes: list[str]) -> None:
        """Start a search on these devices, and add it to `begun`."""
        filled = replace(settings, population=settings.population or population).with_defaults(instance)
        generation = saved.generation if saved else 0
        islands = Archipelago(method, filled, on_devices, peers, generation, start.heat(filled))
        begun.append(running := Search(islands, filled, start, as_the_caller))
        running.notes += notes
        if saved:
            running.resume(saved)
        running.start()

    def searched(attempt: _Attempt) -> list[Result]:
        """Run the search as the attempt says, racing a CPU against a GPU where we may choose."""
        on_devices = attempt.devices
        rival = race.rival(method, settings.with_defaults(instance), on_devices) if peers.size == 1 else None
        if rival and not attempt.is_on_spare:
            begin([rival], None, attempt.notes)
        is_ours_to_choose = not (settings.population or attempt.is_on_spare)
        attempt.chains = (
            _chains_on_gpu(method, settings, on_devices[0], attempt.most_chains) if is_ours_to_choose else None
        )
        begin(on_devices, attempt.chains, attempt.notes)
        with deferred_signals() as signals:
            running = race.winner(begun, signals) if len(begun) > 1 else begun[0]
            begun[:] = [running]  # frees the other device's memory
            running.loop(signals)
            results = running.results()
        if signals:
            raise Interrupted(results[0] if len(results) == 1 else results, signals[0])
        return results

    attempt = _Attempt(chosen, race.spare_cpu(method, settings, chosen))
    # Only a user's own algorithm may want wide floats.
    with our_settings(method.score_type == np.int64 or (x64() and not method.identity)):
        while True:
            try:
                return searched(attempt)
            except DeviceError as error:
                # Other hosts would not know of a new start, and it must not replace a checkpoint's progress.
                if (
                    peers.size > 1
                    or any(started.has_progress for started in begun)
                    or not attempt.fall_back(error)
                ):
                    raise
            begun.clear()


@dataclass
class _Attempt:
    """Where to search, after what has failed so far."""

    devices: list[Device]
    spare_cpu: Device | None
    chains: int | None = None  # the annealer's population, if we chose it to suit a GPU
    most_chains: int = limits.POPULATION
    may_fuse: bool = True
    is_on_spare: bool = False
    notes: list[str] = field(default_factory=list)

    def fall_back(self, error: DeviceError) -> bool:
        """Change this attempt so that it avoids the error. Return False if nothing is left to try."""
        name = devices.accelerator_name(self.devices[0])
        if isinstance(error, KernelError) and self.may_fuse:
            self.may_fuse = False
            self.notes += [devices.distrust(devices.warp_device_name(device), error) for device in self.devices]
        elif isinstance(error, OutOfMemoryError) and self.chains and self.chains > _FEWEST_CHAINS:
            self.most_chains = self.chains // 2
            self.notes = [note for note in self.notes if not note.startswith(_FEWER_CHAINS)]
            self.notes.append(f"{_FEWER_CHAINS} to {self.most_chains:,}, since the {name} ran out of memory")
        elif self.spare_cpu:
            failure = "ran out of memory" if isinstance(error, OutOfMemoryError) else "failed"
            self.notes = [f"the {name} {failure}, so the CPU searched ({brief(error.__cause__ or error)})"]
            self.devices, self.spare_cpu, self.is_on_spare = [self.spare_cpu], None, True
        else:
            return False
        return True


def _chains_on_gpu(method: Method, settings: Settings, device: Device, most: int) -> int | None:
    """Return the population that suits a GPU and fits its memory, or None for the algorithm's default."""
    if not devices.is_cuda(device):
        return None
    problem = placed(
        method.instance, device, settings.layout, method.objectives, *method.decodings, limits=method.limits
    )
    if (wanted := method.population_on_gpu(problem.layout)) is None:
        return None
    fitting = devices.working_memory(device) // (method.bytes_on_gpu() * len(settings.seeds or [0]))
    return min(wanted, most, power_of_two_within(fitting))
