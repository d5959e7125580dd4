"""Allocating the lanes to moves. Each move has a count of its successes, and the successful get more lanes."""

import numpy as np

from . import MOVES, STAY, Need

_FADING = 0.8  # a factor on the counts in each generation
_CREDITS = 30  # the credit that a generation shares out among the moves
_ADAPTING = 0.6  # a move's share follows its rate of success to this power


def by_success(
    tried: np.ndarray,
    accepted: np.ndarray,
    needs: set[Need],
    has_long_spans: np.ndarray,
    lanes: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Return each lane's move as `[chains, 2, lanes]`, from the counts `[chains, moves]`.

    The middle axis is for a sweep's first round and for its other rounds, in which no machine can be woken.
    """
    is_allowed = has_long_spans[:, None] | [move.needs != "free spans" for move in MOVES]
    usual = is_allowed * [move.weight * (move.needs in needs) for move in MOVES]
    mean_rate = (accepted.sum(axis=1, keepdims=True) + 1) / (tried.sum(axis=1, keepdims=True) + 1)
    in_first_round = usual * ((accepted + 1) / (tried * mean_rate + 1)) ** _ADAPTING
    in_later_rounds = in_first_round * [move.needs != "wake" for move in MOVES]
    edges = np.stack([in_first_round, in_later_rounds], axis=1).cumsum(axis=-1)
    # Evenly spaced from a random offset, so that each move gets its share to within a lane.
    draws = (np.arange(lanes - 1) + random.random((*edges.shape[:2], 1))) / (lanes - 1)
    shares_up_to = edges[..., None, :] / edges[..., None, -1:]
    return _after_lane_0((shares_up_to <= draws[..., None]).sum(axis=-1))


def for_building(is_bare: np.ndarray, needs: set[Need], lanes: int) -> np.ndarray:
    """Return the lanes' moves while first solutions are built.

    A chain whose solution is a bare job order has the decoder choose all its modes. The others try any move in
    bulk.
    """
    in_bulk = [number for number, move in enumerate(MOVES) if move.in_bulk and move.needs in needs]
    rebuilds = [number for number in in_bulk if not MOVES[number].weight]
    of_bare, of_others = (np.resize(numbers, (2, lanes - 1)) for numbers in (rebuilds, in_bulk))
    return _after_lane_0(np.where(is_bare[:, None, None], of_bare, of_others))


def counted(
    tried: np.ndarray, accepted: np.ndarray, kinds: np.ndarray, rounds: np.ndarray, credits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts after a generation. `credits` is `Walked.accepted`.

    `rounds[chains, 2]` counts each chain's first rounds and its later ones.
    """
    tried, accepted = _FADING * tried, _FADING * accepted
    chain_and_move = np.arange(len(tried))[:, None, None], kinds[..., 1:]
    shares = credits / np.maximum(credits.sum(axis=(1, 2), keepdims=True), 1e-30)
    np.add.at(tried, chain_and_move, rounds[..., None])
    np.add.at(accepted, chain_and_move, _CREDITS * shares[..., 1:])
    return tried, accepted


def _after_lane_0(kinds: np.ndarray) -> np.ndarray:
    """Put lane 0 in front, which keeps the chain's current solution."""
    return np.insert(kinds, 0, STAY, axis=-1)
