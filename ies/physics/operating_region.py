"""Convex operating regions, given by their corners as an array of points x 2."""

import itertools

import numpy as np

from ies.arrays import Floats

_TOLERANCE = 1e-7


def extent(corners: Floats, axis: int, at: Floats) -> tuple[Floats, Floats]:
    """The least and the most of the other coordinate, where the one of `axis` equals `at`."""
    along, across = corners[:, axis], corners[:, 1 - axis]
    knots = np.unique(along)
    crossings = np.full((len(corners), len(corners), len(knots)), np.nan)
    for first, second in itertools.product(range(len(corners)), repeat=2):
        if along[first] < along[second] or first == second:
            ends = [first, second]
            crossings[first, second] = np.interp(knots, along[ends], across[ends], left=np.nan, right=np.nan)
    least, most = np.nanmin(crossings, axis=(0, 1)), np.nanmax(crossings, axis=(0, 1))
    return np.asarray(np.interp(at, knots, least)), np.asarray(np.interp(at, knots, most))


def cheapest_weights(corners: Floats, costs: Floats, points: Floats) -> Floats:
    """The weights (... x corners) whose mean of the corners is each point (... x 2) at the least cost.

    `costs` broadcasts to the weights. The points must lie in the region.
    """
    centre, scale = corners.mean(axis=0), np.abs(corners).max() or 1.0
    lifted = np.column_stack([(corners - centre) / scale, np.ones(len(corners))])
    targets = np.concatenate([(points - centre) / scale, np.ones((*points.shape[:-1], 1))], axis=-1)
    rank = np.linalg.matrix_rank(lifted)
    best = np.full((*points.shape[:-1], len(corners)), np.nan)
    best_cost = np.full(points.shape[:-1], np.inf)
    # The cheapest mix lies at a vertex of a linear program, which uses at most three corners.
    for subset in map(list, itertools.combinations(range(len(corners)), rank)):
        if np.linalg.matrix_rank(lifted[subset]) == rank:
            weights = np.zeros(best.shape)
            weights[..., subset] = targets @ np.linalg.pinv(lifted[subset])
            cost = (weights * costs).sum(axis=-1)
            better = (weights.min(axis=-1) >= -_TOLERANCE) & (cost < best_cost)
            best[better], best_cost[better] = weights[better], cost[better]
    return best
