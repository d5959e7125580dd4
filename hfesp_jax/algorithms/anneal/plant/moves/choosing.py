"""Which move each lane tries. Each move has its acceptance count, and the successful get more lanes."""

import numpy as np

from . import MOVES, STAY, Need

_FADING = 0.8  # of the counts, in each generation
_CREDITS = 30  # that a generation shares out among the moves
_ADAPTING = 0.6  # a move's share follows its rate of success to this power


def by_success(
    tried: np.ndarray,
    accepted: np.ndarray,
    needs: set[Need],
    has_long_spans: np.ndarray,
    lanes: int,
    random: np.random.Generator,
) -> np.ndarray:
    """From counts `[chains, moves]`, the moves `[chains, 2, lanes]`; see `Task.kinds`."""
    is_allowed = has_long_spans[:, None] | [move.needs != "free spans" for move in MOVES]
    usual = is_allowed * [move.weight * (move.needs in needs) for move in MOVES]
    mean_rate = (accepted.sum(axis=1, keepdims=True) + 1) / (tried.sum(axis=1, keepdims=True) + 1)
    in_first_round = usual * ((accepted + 1) / (tried * mean_rate + 1)) ** _ADAPTING
    in_later_rounds = in_first_round * [move.needs != "wake" for move in MOVES]
    edges = np.stack([in_first_round, in_later_rounds], axis=1).cumsum(axis=-1)
    # Evenly spaced from a random offset, so that each move gets its share to within a lane.
    places = (np.arange(lanes - 1) + random.random((*edges.shape[:2], 1))) / (lanes - 1)
    return _after_lane_0((edges[..., None, :] / edges[..., None, -1:] <= places[..., None]).sum(axis=-1))


def for_building(is_bare: np.ndarray, needs: set[Need], lanes: int) -> np.ndarray:
    """A chain whose solution is a bare job order rebuilds it. The others try any move in bulk."""
    in_bulk = [number for number, move in enumerate(MOVES) if move.in_bulk and move.needs in needs]
    rebuilds = [number for number in in_bulk if not MOVES[number].weight]
    of_bare, of_others = (np.resize(each, (2, lanes - 1)) for each in (rebuilds, in_bulk))
    return _after_lane_0(np.where(is_bare[:, None, None], of_bare, of_others))


def counted(
    tried: np.ndarray, accepted: np.ndarray, kinds: np.ndarray, rounds: np.ndarray, credits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The counts after a generation with `rounds[chains, 2]` of each kind; `credits` is `Walked.accepted`."""
    tried, accepted = _FADING * tried, _FADING * accepted
    places = np.arange(len(tried))[:, None, None], kinds[..., 1:]
    shares = credits / np.maximum(credits.sum(axis=(1, 2), keepdims=True), 1e-30)
    np.add.at(tried, places, rounds[..., None])
    np.add.at(accepted, places, _CREDITS * shares[..., 1:])
    return tried, accepted


def _after_lane_0(kinds: np.ndarray) -> np.ndarray:
    """Lane 0 keeps the chain's own solution."""
    return np.insert(kinds, 0, STAY, axis=-1)
