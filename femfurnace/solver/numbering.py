"""A region's own node numbers and cell order, so that work on it neither spans the mesh nor leaps about."""

from __future__ import annotations

import numpy as np

from femfurnace.compiled import kernel
from femfurnace.mesh.mesh import Cells

_BOXES = 16  # along each axis


def numbered(blocks: Cells, size: int) -> tuple[np.ndarray, Cells]:
    """Those of `size` nodes that the cells use, sorted, and the cells as uint32 indices into them."""
    blocks = {kind: cells.astype(np.uint32, order="C") for kind, cells in blocks.items() if len(cells)}
    used = np.zeros(size, dtype=bool)
    for cells in blocks.values():
        _mark(cells.ravel(), used)
    nodes = np.flatnonzero(used)
    if len(nodes) == size:
        return nodes, blocks
    number = np.empty(size, dtype=np.uint32)
    number[nodes] = np.arange(len(nodes))
    return nodes, {kind: number.take(cells) for kind, cells in blocks.items()}


def by_place(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The cells box by box of a coarse grid, so that one's nodes are still in the cache for the next."""
    node_boxes = np.zeros(len(points), dtype=np.uint16)
    for along in points.T:
        steps = (along - along.min()) * ((_BOXES - 0.5) / np.ptp(along))
        node_boxes = _BOXES * node_boxes + steps.astype(np.uint16)
    boxes = node_boxes.take(cells[:, 0])
    counts, ordered = np.bincount(boxes), np.empty_like(cells)
    _deal(cells, boxes, np.cumsum(counts) - counts, ordered)
    return ordered


@kernel
def _mark(nodes: np.ndarray, used: np.ndarray) -> None:
    for place in range(len(nodes)):
        used[nodes[place]] = True


@kernel
def _deal(cells: np.ndarray, boxes: np.ndarray, cursor: np.ndarray, ordered: np.ndarray) -> None:
    for cell in range(len(cells)):
        place = cursor[boxes[cell]]
        cursor[boxes[cell]] = place + 1
        for corner in range(cells.shape[1]):
            ordered[place, corner] = cells[cell, corner]
