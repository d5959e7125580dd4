"""A search on its devices: the faster of two where it may choose, and anew if its start fails on a GPU."""

from dataclasses import dataclass, field, replace

import numpy as np

from .. import algorithms, limits
from ..algorithms.method import Method, method_for
from ..backend import devices
from ..backend.devices import Device
from ..backend.hosts import Peers
from ..backend.layout import power_of_two_within
from ..backend.settings import own_work, remembered, x64
from ..errors import DeviceError, Interrupted, KernelError, OutOfMemoryError, brief
from ..evaluation.preparing import placed
from ..model.instance import Instance
from ..model.objectives import checked_objectives
from ..model.result import Result
from . import race
from .archipelago import Archipelago
from .driver import Search
from .plans import Start
from .resume import with_checkpoint
from .settings import Settings
from .signals import deferred_signals

_FEWEST_CHAINS = 16  # to which a GPU's are halved; with fewer it has no chance against a CPU
_FEWER_CHAINS = "the chains were halved"


def search(instance: Instance, settings: Settings, start: Start) -> list[Result]:
    """A result for each seed. It is empty if only the `start` has a plan within the tariff's `until`."""
    chosen = devices.resolve(settings.device)
    peers = Peers(settings.peer_timeout)
    settings, saved = with_checkpoint(instance, settings, peers.rank)
    given = settings.algorithm
    method = method_for(
        given if isinstance(given, algorithms.Algorithm) else algorithms.algorithm(settings.name),
        instance,
        checked_objectives(settings.objectives, instance),
        settings.with_defaults(start.instance).limits,
    )
    as_the_caller = remembered()
    begun: list[Search] = []

    def begin(own: list[Device], population: int | None, notes: list[str]) -> None:
        filled = replace(settings, population=settings.population or population).with_defaults(instance)
        islands = Archipelago(method, filled, own, peers, saved.generation if saved else 0, start.heat(filled))
        begun.append(running := Search(islands, filled, start, as_the_caller))
        running.notes += notes
        if saved:
            running.resume(saved)
        running.start()

    def searched(attempt: _Attempt) -> list[Result]:
        own = attempt.devices
        rival = race.rival(method, settings.with_defaults(instance), own) if peers.size == 1 else None
        if rival and not attempt.is_on_spare:
            begin([rival], None, attempt.notes)
        is_ours_to_choose = not (settings.population or attempt.is_on_spare)
        attempt.chains = _chains(method, settings, own[0], attempt.most_chains) if is_ours_to_choose else None
        begin(own, attempt.chains, attempt.notes)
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
    with own_work(method.score_type == np.int64 or (x64() and not method.identity)):
        while True:
            try:
                return searched(attempt)
            except DeviceError as error:
                # Other hosts would not know of a new start, and it must not replace a checkpoint's progress.
                if peers.size > 1 or any(each.has_progress for each in begun) or not attempt.mended(error):
                    raise
            begun.clear()


@dataclass
class _Attempt:
    """Where to search, after what has failed so far."""

    devices: list[Device]
    spare_cpu: Device | None
    chains: int | None = None  # where we chose their number for a GPU
    most_chains: int = limits.POPULATION
    may_fuse: bool = True
    is_on_spare: bool = False
    notes: list[str] = field(default_factory=list)

    def mended(self, error: DeviceError) -> bool:
        """False if nothing is left to try."""
        name = devices.accelerators_name(self.devices[0])
        if isinstance(error, KernelError) and self.may_fuse:
            self.may_fuse = False
            self.notes += [devices.distrust(devices.warps_name(each), error) for each in self.devices]
        elif isinstance(error, OutOfMemoryError) and self.chains and self.chains > _FEWEST_CHAINS:
            self.most_chains = self.chains // 2
            self.notes = [each for each in self.notes if not each.startswith(_FEWER_CHAINS)]
            self.notes.append(f"{_FEWER_CHAINS} to {self.most_chains:,}, since the {name} ran out of memory")
        elif self.spare_cpu:
            failure = "ran out of memory" if isinstance(error, OutOfMemoryError) else "failed"
            self.notes = [f"the {name} {failure}, so the CPU searched ({brief(error.__cause__ or error)})"]
            self.devices, self.spare_cpu, self.is_on_spare = [self.spare_cpu], None, True
        else:
            return False
        return True


def _chains(method: Method, settings: Settings, device: Device, most: int) -> int | None:
    """If the device calls for another population than the algorithm's default."""
    if not devices.is_nvidias(device):
        return None
    problem = placed(
        method.instance, device, settings.layout, method.objectives, *method.decodings, limits=method.limits
    )
    if (wanted := method.population_on_gpu(problem.layout)) is None:
        return None
    fitting = devices.working_memory(device) // (method.bytes_on_gpu() * len(settings.seeds or [0]))
    return min(wanted, most, power_of_two_within(fitting))
