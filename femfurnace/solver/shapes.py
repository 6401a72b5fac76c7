"""scikit-fem's first-order elements and quadrature, tabulated once for each kind of cell."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

# Mesh class, element class, and the VTK node that each of scikit-fem's stands for.
ELEMENTS: dict[str, tuple[Any, Any, list[int]]] = {
    "line": (skfem.MeshLine1, skfem.ElementLineP1, [0, 1]),
    "triangle": (skfem.MeshTri1, skfem.ElementTriP1, [0, 1, 2]),
    "quad": (skfem.MeshQuad1, skfem.ElementQuad1, [0, 1, 2, 3]),
    "tetra": (skfem.MeshTet1, skfem.ElementTetP1, [0, 1, 2, 3]),
    "wedge": (skfem.MeshWedge1, skfem.ElementWedge1, [0, 1, 2, 3, 4, 5]),
    "hexahedron": (skfem.MeshHex1, skfem.ElementHex1, [6, 2, 5, 7, 1, 3, 4, 0]),
}
SIMPLICES = ("line", "triangle", "tetra")


class Rule(NamedTuple):
    """Points in the reference cell: their weights, and the shape functions as (point, node) in VTK's order.

    `nodes` lists for each point the nodes that have a slope there: at a corner, only itself and its
    neighbours along edges. `slopes` holds those as (point, listed node, reference axis).
    """

    weights: np.ndarray
    values: np.ndarray
    nodes: np.ndarray
    slopes: np.ndarray


def quadrature(kind: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on the reference cell."""
    if kind != "wedge":
        return get_quadrature(ELEMENTS[kind][1].refdom, degree)
    # scikit-fem 12's own rule for the wedge has points outside it, and weights that add up to half.
    (plane, areas), (line, lengths) = quadrature("triangle", 2), quadrature("line", degree)
    points = np.vstack([np.tile(plane, len(lengths)), np.repeat(line, len(areas))])
    return points, np.outer(lengths, areas).ravel()


def _tabulate(kind: str, points: np.ndarray, weights: np.ndarray) -> Rule:
    element = ELEMENTS[kind][1]()
    shapes = [element.lbasis(points, i) for i in np.argsort(ELEMENTS[kind][2])]
    values = np.stack([value for value, _ in shapes], axis=1)
    slopes = np.stack([slope.T for _, slope in shapes], axis=1)
    nodes = np.array([np.flatnonzero(point.any(axis=1)) for point in slopes])
    return Rule(weights, values, nodes, np.take_along_axis(slopes, nodes[..., None], axis=1).copy())


@cache
def centre_rule(kind: str) -> Rule:
    """One point, in the middle."""
    centre = ELEMENTS[kind][1].doflocs.mean(axis=0)[:, None]
    return _tabulate(kind, centre, quadrature(kind, 2)[1].sum(keepdims=True))


@cache
def volume_rule(kind: str, axisymmetric: bool) -> Rule:
    """Enough points to integrate a shape function over a cell or a flat facet."""
    if kind in SIMPLICES and not axisymmetric:
        return centre_rule(kind)
    return _tabulate(kind, *quadrature(kind, 2 if kind in SIMPLICES else 3))


@cache
def corner_rule(kind: str) -> Rule:
    """A point at each node, with equal weights."""
    corners = ELEMENTS[kind][1].doflocs[np.argsort(ELEMENTS[kind][2])]
    return _tabulate(kind, corners.T, np.repeat(centre_rule(kind).weights / len(corners), len(corners)))
