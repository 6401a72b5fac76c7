"""The one pass over the cells: lumped volumes, lumped areas and a unit stiffness, from scikit-fem's elements.

The stiffness is kept as conductances between pairs of nodes, w = −K[a, b], so that the heat
w (Θ[b] − Θ[a]) is conserved exactly and vanishes in a uniform field.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from femfurnace.errors import InputError
from femfurnace.mesh.mesh import Cells, Mesh
from femfurnace.solver import integrals
from femfurnace.solver.numbering import by_place, numbered
from femfurnace.solver.scatter import Sums

_BATCH = 25_600  # cells × nodes² at a time: the work arrays stay in cache, and memory stays flat
_CACHED_NODES = 20_000  # a smaller region's sums fit in the cache, in any order


@dataclass(frozen=True)
class Operator:
    """One region: its nodes, their volumes, and the unit conductances of pairs of them (mesh indices)."""

    nodes: np.ndarray
    volumes: np.ndarray
    first: np.ndarray
    second: np.ndarray
    conductances: np.ndarray


@dataclass(frozen=True)
class Surface:
    """Faces lumped onto their nodes."""

    nodes: np.ndarray
    areas: np.ndarray

    @property
    def area(self) -> float:
        return float(self.areas.sum())


def _batches(points: np.ndarray, cells: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Rows of the cells, and their coordinates as (node, axis, cell)."""
    points, cells = np.ascontiguousarray(points, np.float64), np.ascontiguousarray(cells, np.uint32)
    count = _BATCH // cells.shape[1] ** 2
    for offset in range(0, len(cells), count):
        rows = slice(offset, offset + count)
        coordinates = np.empty((cells.shape[1], points.shape[1], len(cells[rows])))
        integrals.gather(points, cells[rows], coordinates)
        yield rows, coordinates


@lru_cache(maxsize=64)
def assemble(mesh: Mesh, region: str, anisotropy: tuple[float, ...] | None) -> Operator:
    """The operator of one region. Cached, so that runs on one mesh share it."""
    factors = tuple(map(float, anisotropy or (1, 1, 1)))[: mesh.dimension]
    if len(factors) < mesh.dimension:
        raise InputError("needs three factors in a 3D model", "anisotropy")
    nodes, blocks = numbered(mesh.regions[region], len(mesh.points))
    points = mesh.points.take(nodes, axis=0)
    if len(nodes) > _CACHED_NODES:
        blocks = {kind: by_place(points, cells) for kind, cells in blocks.items()}
    sums = Sums(list(blocks.values()), len(nodes))
    for kind, cells in blocks.items():
        for rows, coordinates in _batches(points, cells):
            sums.add(cells[rows], *integrals.cell_integrals(kind, coordinates, factors, mesh.axisymmetric))
    return Operator(nodes, sums.volumes, *sums.significant(nodes))


def centre_gradients(mesh: Mesh, kind: str, cells: np.ndarray) -> np.ndarray:
    """∇N at the middle of each cell, as (axis, cell, node)."""
    gradients = np.empty((mesh.dimension, *cells.shape), dtype=np.float32)
    for rows, coordinates in _batches(mesh.points, cells):
        gradients[:, rows] = integrals.centre_gradients(kind, coordinates)
    return gradients


def facet_areas(mesh: Mesh, kind: str, facets: np.ndarray) -> np.ndarray:
    """∫N dA for each node of each facet."""
    areas = np.empty(facets.shape)
    for rows, coordinates in _batches(mesh.points, facets):
        areas[rows] = integrals.facet_integrals(kind, coordinates, mesh.axisymmetric).T
    return areas


def lump(mesh: Mesh, facets: Cells) -> Surface:
    """Facets lumped onto their nodes."""
    nodes, blocks = numbered(facets, len(mesh.points))
    areas = np.zeros(len(nodes))
    for kind, block in blocks.items():
        areas += np.bincount(block.ravel(), facet_areas(mesh, kind, facets[kind]).ravel(), len(nodes))
    return Surface(nodes, areas)
