"""The discrete body: heat stored at nodes, and conducted between them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from femfurnace.errors import located
from femfurnace.materials.enthalpy import COLDEST, tabulate
from femfurnace.materials.material import Material
from femfurnace.mesh.mesh import Mesh
from femfurnace.solver import kernels
from femfurnace.solver.assembly import Operator, assemble
from femfurnace.solver.halves import bind, halves, on_each
from femfurnace.solver.pairs import add_degrees, conduct, major_pairs, pour

# A contact conducts in proportion to temperature itself: Θ = T.
_CONTACT_TABLE = np.array([[COLDEST, np.inf, 0.0, 0.0, 0.0, COLDEST, 1.0, 0.0]])


def _rows_by_degree(table: np.ndarray) -> np.ndarray:
    """The row that holds each of `kernels.DEGREES`."""
    firsts = np.searchsorted(kernels.DEGREES, table[:, 0])
    return np.arange(len(table)).repeat(np.append(firsts[1:], len(kernels.DEGREES)) - firsts)


class Network:
    """Nodal temperatures, and what the material tables make of them.

    The parts are the regions, then the contacts. Each has a slot for each of its nodes (see `kernels`).
    """

    def __init__(self, mesh: Mesh, materials: Mapping[str, Material], contacts: list[Operator]) -> None:
        self.size = size = len(mesh.points)
        self.operators, tables, major = [], [], []
        for name, material in materials.items():
            with located(f"regions.{name}.material"):
                self.operators.append(operator := assemble(mesh, name, material.anisotropy))
                tables.append(tabulate(material))
            points = mesh.points
            if material.anisotropy:  # lengths in which it is isotropic
                points = points / np.sqrt(material.anisotropy[: mesh.dimension])
            major.append(major_pairs(operator.first, operator.second, operator.conductances, points))
        self.major = np.concatenate([*major, *(np.ones(len(each.first), dtype=bool) for each in contacts)])
        """The Jacobian's pairs. The others, such as the diagonals of revolved cells, count only in the heat."""
        self.operators += contacts
        tables += [_CONTACT_TABLE] * len(contacts)
        self.table = np.concatenate(tables).ravel()
        starts = np.cumsum([0] + [len(table) for table in tables])
        rows = [_rows_by_degree(table) for table in tables]
        self.indexes = 8 * (np.array(rows) + starts[:-1, None]).astype(np.uint32).ravel()
        self._number_slots()
        # With one table at every node the Jacobian is symmetric in Θ.
        kinds = np.array([next(i for i, other in enumerate(tables) if other is table) for table in tables])
        self.uneven = kinds[self.part] != kinds[self.part[self.owner]]

        self.slots, self.nodes = np.zeros((5, len(self.owner))), np.zeros((5, size))
        self.volume, self.degree, self.potential, self.conductivity, _ = self.slots
        self.temperature, self.energy, self.capacity, _, self.stiffness = self.nodes
        self.conductance = np.zeros(len(self.first))
        self.halves, self._zero, self._spare = halves(size), np.zeros(size), np.zeros(len(self.owner))
        index_start = self.part.astype(np.int32) * len(kernels.DEGREES)
        self._state = (self.table, self.indexes, index_start, self.following, self.slots, self.nodes)
        self.place = bind(kernels.look_up, self.halves, self._state)
        """Set the temperatures."""
        self._move = bind(kernels.move, self.halves, self._state, join=max)
        self._pairs = self.first, self.second, self.conductance, self.potential, self.owner, size
        edges = np.array(
            sorted({0, size, len(self.part), *(np.flatnonzero(np.diff(self.part)) + 1).tolist()})
        )
        self._totals = np.zeros((3, len(self.operators)))
        self._runs = np.column_stack([self.part[edges[:-1]], edges[:-1], edges[1:]])

    def _number_slots(self) -> None:
        total = sum(len(operator.nodes) for operator in self.operators)
        self.owner, self.part = np.arange(total, dtype=np.uint32), np.zeros(total, dtype=np.uint32)
        self.following = np.zeros(total, dtype=np.uint32)
        self.part_slots, self.part_pairs, first, second = [], [], [], []
        last, used, pairs = np.full(self.size, -1), self.size, 0
        slot_of = np.zeros(self.size, dtype=np.uint32)
        for index, operator in enumerate(self.operators):
            slots, shared = operator.nodes.copy(), last[operator.nodes] >= 0
            slots[shared] = used + np.arange(shared.sum())
            used += int(shared.sum())
            self.following[last[operator.nodes[shared]]] = slots[shared]
            last[operator.nodes] = slot_of[operator.nodes] = slots
            self.owner[slots], self.part[slots] = operator.nodes, index
            first.append(slot_of.take(operator.first))
            second.append(slot_of.take(operator.second))
            self.part_slots.append(slots)
            self.part_pairs.append(slice(pairs, pairs := pairs + len(operator.first)))
        self.first, self.second = np.concatenate(first), np.concatenate(second)

    def set_part(self, index: int, volumes: np.ndarray | float, conductances: np.ndarray | float) -> None:
        """Give one part its volumes and conductances. Call `place` before reading the state again."""
        slots, pairs = self.part_slots[index], self.part_pairs[index]
        self.volume[slots], self.conductance[pairs] = volumes, conductances
        self.degree[slots] = 0.0
        if np.ndim(conductances) or conductances:
            ends = self.first[pairs], self.second[pairs]
            add_degrees(*ends, self.conductance[pairs], self.major[pairs], self.degree)

    def update(self, change: np.ndarray, rate: float, slope: np.ndarray, tolerance: float) -> float:
        """Apply a Newton update, in kelvin, through enthalpy and the Kirchhoff potential. Returns its size."""
        return self._move(change, rate, 1.0, slope, 0.02, 0.01 * tolerance)

    def deposit(self, joules: np.ndarray) -> None:
        """Add heat to nodes."""
        target = self.energy + joules
        # One move is limited to halving or doubling the absolute temperature.
        for _ in range(20):
            if self._move(joules / (self.capacity + 1e-300), 1.0, 0.0, self._zero, 1e-6, 1e-11) < 0.1:
                return
            joules = target - self.energy

    def conduct(self, heat: np.ndarray) -> None:
        """Add conduction to `heat`, which has an entry for each slot; the nodes' come first."""
        pairs = len(self.first)
        if len(self.halves) == 1:
            conduct(0, pairs, heat, *self._pairs)
            return
        on_each(conduct, ((0, pairs // 2, heat), (pairs // 2, pairs, self._spare)), *self._pairs)
        on_each(pour, halves(len(heat)), self._spare, heat)

    def totals(self) -> list[list[float]]:
        """Rows of heat content in J, lowest and highest temperature; a column for each part."""
        kernels.region_totals(self._runs, self.part, self.owner, self.slots, self.nodes, self._totals)
        return self._totals.tolist()
