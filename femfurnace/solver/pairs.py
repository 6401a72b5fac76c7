"""The compiled loops over the pairs of nodes that conduct."""

from __future__ import annotations

import numpy as np

from femfurnace.compiled import kernel


@kernel
def conduct(
    begin: int,
    end: int,
    heat: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    conductance: np.ndarray,
    potential: np.ndarray,
    owner: np.ndarray,
    size: int,
) -> None:
    """heat −= K Θ, by slot and then gathered on the nodes."""
    near, gained = np.uint32(0), 0.0  # pairs come in runs with one first slot, whose sum stays in a register
    for pair in range(np.uint64(begin), np.uint64(end)):
        if first[pair] != near:
            heat[near] += gained
            near, gained = first[pair], 0.0
        flow = conductance[pair] * (potential[second[pair]] - potential[near])
        gained += flow
        heat[second[pair]] -= flow
    heat[near] += gained
    for slot in range(size, len(owner)):
        heat[owner[slot]] += heat[slot]


@kernel
def pour(begin: int, end: int, spare: np.ndarray, heat: np.ndarray) -> None:
    """Empty the second thread's sums into the first's."""
    for slot in range(np.uint64(begin), np.uint64(end)):
        heat[slot], spare[slot] = heat[slot] + spare[slot], 0.0


@kernel
def major_pairs(
    first: np.ndarray, second: np.ndarray, conductances: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Which pairs the Jacobian needs: all but those under a fiftieth of an ordinary pair at both their nodes.

    They must be small both as conductances and times their length squared, which is fair to stretched cells.
    The totals keep their signs, or skewed cells would inflate them.
    """
    carried, totals = np.empty(len(first)), np.zeros((len(points), 2))
    for pair in range(len(first)):
        square, size = 0.0, conductances[pair]
        for axis in range(points.shape[1]):
            square += (points[first[pair], axis] - points[second[pair], axis]) ** 2
        carried[pair] = abs(size * square)
        for node in (first[pair], second[pair]):
            totals[node, 0] += size
            totals[node, 1] += size * square
    major, least = np.empty(len(first), dtype=np.bool_), 0.02 / (2 * points.shape[1])
    for pair in range(len(first)):
        near, far = first[pair], second[pair]
        strong = abs(conductances[pair]) >= least * min(totals[near, 0], totals[far, 0])
        major[pair] = strong | (carried[pair] >= least * min(totals[near, 1], totals[far, 1]))
    return major


@kernel
def add_degrees(
    first: np.ndarray, second: np.ndarray, conductance: np.ndarray, major: np.ndarray, degree: np.ndarray
) -> None:
    for pair in range(len(first)):
        if major[pair]:
            degree[first[pair]] += conductance[pair]
            degree[second[pair]] += conductance[pair]
