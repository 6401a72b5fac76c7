"""Checks on a run: that a steady state exists, and that temperatures stay where they can be trusted."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femfurnace.errors import InputError
from femfurnace.materials.material import THERMAL
from femfurnace.solver.system import System

_RANGE_MARGIN = 0.5  # K; the time error may carry a body that starts at the end of a range just past it
_BOUNDS_MARGIN = 1.0
_VAPOUR = 4000.0


def require_steady_state(system: System) -> None:
    """Refuse a steady stage in which some body is tied to no temperature."""
    network = system.network
    joined = network.conductance != 0
    ends = [(network.owner[network.first[joined]], network.owner[network.second[joined]])]
    for term in system.applied:
        ends += [(group[:-1], group[1:]) for group in term.links()]
    first, second = (np.concatenate(side).astype(np.int32) for side in zip(*ends, strict=True))
    graph = sparse.csr_array((np.ones(len(first), dtype=bool), (first, second)), shape=(system.size,) * 2)
    count, body = connected_components(graph, directed=False)
    tied = np.zeros(count, dtype=bool)
    for term in system.applied:
        tied[body[term.anchors()]] = True
    loose = np.flatnonzero(system.present & ~tied[body])
    if len(loose):
        raise InputError(
            f"steady stage {system.stage!r} has no solution: {', '.join(map(repr, system.regions_at(loose)))} "
            "has only fluxes, sources and insulation. Add a temperature, convection or radiation boundary, "
            "or give the stage a duration",
            "stages",
        )


class Extremes:
    """The range of temperature that each region has seen, and the bounds that physics allows."""

    def __init__(self, system: System) -> None:
        self.system = system
        parts = len(system.network.operators)
        self.seen = [np.inf] * parts, [-np.inf] * parts
        self.bounds = (np.inf, -np.inf)
        self.worst = 0.0

    def allow(self, low: float, high: float) -> None:
        self.bounds = min(self.bounds[0], low), max(self.bounds[1], high)

    def note(self, totals: list[list[float]], bounds: tuple[float, float]) -> None:
        """Take in `Network.totals` of an accepted state, and how far the loads could drive it."""
        system = self.system
        _, lows, highs = totals
        self.allow(*bounds)
        self.seen = list(map(min, self.seen[0], lows)), list(map(max, self.seen[1], highs))
        under, over = self.bounds[0] - min(lows), max(highs) - self.bounds[1]
        if max(under, over) > max(self.worst, _BOUNDS_MARGIN):
            self.worst = float(max(under, over))
            signed = system.temperature * (-1 if under > over else 1)
            node = int(np.argmax(np.where(system.present, signed, -np.inf)))
            system.warn(
                f"The temperature went {self.worst:.1f} K {'below' if under > over else 'above'} its physical "
                f"bounds {system.describe(node)}. Obtuse or skewed cells cause this: improve or refine the mesh there.",
                once="bounds",
            )
        for term in system.applied:
            term.review()

    def range_warnings(self) -> list[str]:
        """One for each material that was used outside its range."""
        spans: dict[int, list[str]] = {}
        for region, material in self.system.materials.items():
            spans.setdefault(id(material), []).append(region)
        found = []
        for regions in spans.values():
            material = self.system.materials[regions[0]]
            seen = np.array(self.seen)[:, [self.system.bodies.index[region] for region in regions]]
            coldest, hottest = seen[0].min(), seen[1].max()
            ranges = {name: material.range_of(name) for name in THERMAL}
            left = {
                name: (low, high)
                for name, (low, high) in ranges.items()
                if coldest < low - _RANGE_MARGIN or hottest > high + _RANGE_MARGIN
            }
            if left:
                low, high = max(low for low, _ in left.values()), min(high for _, high in left.values())
                known = f"{max(low, -273.15):g} to {high:g} °C" if high < np.inf else f"from {low:g} °C"
                found.append(
                    f"Material {material.name or regions[0]!r} was used from {coldest:.0f} to {hottest:.0f} °C, "
                    f"outside the range of its {', '.join(left)} ({known}); the value at the nearer end was used."
                )
            elif hottest > _VAPOUR:
                found.append(
                    f"Region {regions[0]!r} reached {hottest:.0f} °C, at which no furnace material is left."
                )
        return found
