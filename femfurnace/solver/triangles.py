"""The Jacobian's pattern: the order of its rows, and the layout of its two triangles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femfurnace.compiled import kernel
from femfurnace.solver.halves import LARGE


class Triangle(NamedTuple):
    """Entries in groups of three from one row, in the order of the sweep, padded with zeros.

    One loop over groups has no short inner loops, whose ends a processor cannot foresee. A row's groups lie
    between `starts[row]` and `starts[row + 1]`.
    """

    starts: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def to_scipy(self) -> sparse.csr_array:
        size = len(self.starts) - 1
        real = self.columns < size
        where = self.rows.repeat(3)[real].astype(np.int32), self.columns[real].astype(np.int32)
        return sparse.csr_array((self.values[real], where), shape=(size, size))


def triangle(rows: np.ndarray, columns: np.ndarray, size: int, upper: bool) -> tuple[Triangle, np.ndarray]:
    """A triangle of zeros with these entries, and the place of each."""
    groups = np.maximum((np.bincount(rows, minlength=size) + 2) // 3, 1)
    starts, numbers = np.concatenate([[0], np.cumsum(groups)]), np.arange(size, dtype=np.uint32)
    total = starts[-1]
    if upper:
        starts, numbers, groups = total - starts, numbers[::-1], groups[::-1]
    placed = np.full(3 * total, size, dtype=np.uint32)
    places = _deal(rows, columns, 3 * (starts[1:] if upper else starts[:-1]), placed)
    return Triangle(starts.astype(np.uint32), numbers.repeat(groups), placed, np.zeros(3 * total)), places


@kernel
def _deal(rows: np.ndarray, columns: np.ndarray, cursors: np.ndarray, placed: np.ndarray) -> np.ndarray:
    """Put each column at its row's cursor. Returns where each went."""
    places = np.empty(len(rows), dtype=np.uint32)
    for entry in range(len(rows)):
        place = places[entry] = np.uint32(cursors[rows[entry]])
        placed[place] = columns[entry]
        cursors[rows[entry]] += 1
    return places


def ordering(first: np.ndarray, second: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, Any, Any]:
    """Free nodes front by front: neighbours stay close in memory, and the incomplete factors stay good.

    Large problems are swept from both ends towards the middle (van der Vorst, 1987), one end to a thread:
    the order is then two wings that do not touch, and a spine that joins them.
    """
    ends, size = np.concatenate([first, second]), len(free)
    starts = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=size))])
    neighbours = np.empty(len(ends), dtype=np.uint32)
    _deal(ends, np.concatenate([second, first]), starts[:-1].copy(), neighbours)
    arrays = np.ones(len(ends), dtype=bool), neighbours.view(np.int32), starts.astype(np.int32)
    graph = sparse.csr_array(arrays, shape=(size, size))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    order = order[free[order]].astype(np.uint32)
    if len(order) < LARGE:
        return order, ((0, len(order)),), None
    near, far = np.split(order, [len(order) // 2])
    inside = np.zeros(size, dtype=bool)
    inside[near] = True
    touching = (graph @ inside)[far]
    edge = len(order) - int(touching.sum())
    order = np.concatenate([near, far[~touching][::-1], far[touching]])
    return order, ((0, len(near)), (len(near), edge)), (edge, len(order))
