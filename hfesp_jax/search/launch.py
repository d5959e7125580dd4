"""A search on its devices: the faster of two where it may choose, and anew if a fused kernel fails."""

from dataclasses import replace

import numpy as np

from .. import algorithms
from ..algorithms.method import Method, method_for
from ..backend import devices
from ..backend.hosts import Peers
from ..backend.settings import own_work, remembered, x64
from ..errors import Interrupted, KernelError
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
    rival = race.rival(method, settings.with_defaults(instance), chosen) if peers.size == 1 else None

    def begun(own: list[devices.Device]) -> Search:
        filled = replace(settings, population=settings.population or _population(method, settings, own[0]))
        filled = filled.with_defaults(instance)
        islands = Archipelago(method, filled, own, peers, saved.generation if saved else 0, start.heat(filled))
        running = Search(islands, filled, start, as_the_caller)
        if saved:
            running.resume(saved)
        running.start()
        return running

    def searched() -> list[Result]:
        entrants = [begun(own) for own in ([[rival], chosen] if rival else [chosen])]
        with deferred_signals() as signals:
            running = race.winner(entrants, signals) if rival else entrants[0]
            entrants.clear()  # frees the other device's memory
            running.loop(signals)
            results = running.results()
        if signals:
            raise Interrupted(results[0] if len(results) == 1 else results, signals[0])
        return results

    # Only a user's own algorithm may want wide floats.
    with own_work(method.score_type == np.int64 or (x64() and not method.identity)):
        try:
            return searched()
        except KernelError as error:  # it shows by the first generation, so little is lost
            if peers.size > 1:  # the others would not know
                raise
            for device in chosen:
                devices.distrust(devices.warps_name(device), error)
        return searched()


def _population(method: Method, settings: Settings, device: devices.Device) -> int | None:
    """If the device calls for another than the algorithm's default."""
    if not devices.is_nvidias(device):
        return None
    problem = placed(
        method.instance, device, settings.layout, method.objectives, *method.decodings, limits=method.limits
    )
    return method.population_on_gpu(problem.layout)
