"""A model made discrete: its network, its terms, and which of them the present stage uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femfurnace.errors import InputError, located, unknown
from femfurnace.mesh.mesh import Cells, Mesh
from femfurnace.model.conditions import Condition
from femfurnace.model.model import Model
from femfurnace.solver.assembly import Surface, lump
from femfurnace.solver.bodies import Bodies
from femfurnace.solver.boundaries import TemperatureTerm
from femfurnace.solver.contacts import open_contacts
from femfurnace.solver.jacobian import Jacobian
from femfurnace.solver.linear import LinearSolver
from femfurnace.solver.network import Network
from femfurnace.solver.term import Term
from femfurnace.spec import resolve

TERMS = {
    "temperature": "femfurnace.solver.boundaries:TemperatureTerm",
    "flux": "femfurnace.solver.boundaries:FluxTerm",
    "convection": "femfurnace.solver.boundaries:ConvectionTerm",
    "natural_convection": "femfurnace.solver.boundaries:NaturalConvectionTerm",
    "radiation": "femfurnace.solver.boundaries:RadiationTerm",
    "contact": "femfurnace.solver.boundaries:ContactTerm",
    "source": "femfurnace.solver.boundaries:SourceTerm",
    "enclosure": "femfurnace.solver.enclosure:EnclosureTerm",
    "water_channel": "femfurnace.solver.water_channel:WaterChannelTerm",
    "stress": "femfurnace.solver.stress:StressTerm",
}


class System:
    """What terms may use: `mesh`, `materials`, `active`, `present`, `temperature`, `stage`, `stage_start`,
    `terms`, `facets`, `surface`, `volumes`, `reshape` and `warn`.

    `mesh` is the model's, with nodes added at the end where contacts cut it.
    """

    def __init__(self, model: Model, mesh: Mesh) -> None:
        for name in model.regions:
            if name not in mesh.regions:
                raise unknown("region", name, mesh.regions, f"regions.{name}")
        for name in mesh.regions:
            if name not in model.regions:
                raise InputError("is in the mesh, so it needs a material", f"regions.{name}")
        self.model, self.materials = model, model.region_materials()
        self.mesh, contacts, self.contact_areas, origin = open_contacts(mesh, model.boundaries)
        self.contact_parts = {name: len(self.materials) + index for index, name in enumerate(contacts)}
        self.network = Network(self.mesh, self.materials, list(contacts.values()))
        self.bodies = Bodies(model, self.mesh, self.network, origin)
        self.size, self.temperature = self.network.size, self.network.temperature
        sums = np.zeros(self.size + len(self.network.owner))
        self.slope, self._heat = sums[: self.size], sums[self.size :]
        self._bytes = sums.view(np.uint8)  # NumPy clears bytes several times faster than numbers
        self.heat = self._heat[: self.size]
        self.stage, self.stage_start, self.within = "", 0.0, 0.0
        self.averaging = False
        self.warnings = {note: note for note in mesh.notes}
        self.carried: dict[str, float] = {}
        self._surfaces: dict[Any, Surface] = {}
        self._jacobians: dict[bytes, Jacobian] = {}

        self.keys: dict[int, str] = {}
        self.terms: dict[str, Term] = {}
        for table, name, condition in model.conditions():
            key = self.keys[id(condition)] = f"{table}.{name}".lstrip(".")
            with located(key):
                self.terms[key] = _make_term(name, condition, self)

    @property
    def active(self) -> tuple[str, ...]:
        """The regions that are present."""
        return self.bodies.active

    @property
    def present(self) -> np.ndarray:
        """For each node, whether it belongs to a region that is present."""
        return self.bodies.present

    def warn(self, message: str, once: str = "") -> None:
        """Add to the run's warnings. A later message with the same `once` replaces the earlier."""
        self.warnings[once or message] = message

    def facets(self, faces: Sequence[str]) -> Cells:
        """The facets of these faces that lie on a body that is present, each once."""
        blocks: dict[str, list[np.ndarray]] = {}
        for face in faces:
            if face not in self.mesh.faces:
                raise unknown("face", face, self.mesh.faces)
            for kind, block in self.mesh.faces[face].items():
                blocks.setdefault(kind, []).append(block[self.present[block].all(axis=1)])
        joined = {kind: np.concatenate(parts) for kind, parts in blocks.items()}
        if len(faces) == 1:
            return joined
        return {kind: block[_first_of_each(block)] for kind, block in joined.items()}

    def surface(self, faces: Sequence[str]) -> Surface:
        """These faces' nodes and lumped areas."""
        key = (tuple(faces), self.active)
        if key not in self._surfaces:
            surface = lump(self.mesh, self.facets(faces))
            # A face that a contact has cut lies on both of its sides, which share its area.
            twice = np.zeros(self.size, dtype=bool)
            for name, index in self.contact_parts.items():
                if set(faces) & set(self.model.value_at("boundaries")[name].on):
                    pairs = self.network.operators[index]
                    joined = self.present[pairs.first] & self.present[pairs.second]
                    twice[pairs.first[joined]] = twice[pairs.second[joined]] = True
            self._surfaces[key] = Surface(surface.nodes, surface.areas / (1 + twice[surface.nodes]))
        return self._surfaces[key]

    def volumes(self, regions: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and lumped volumes of those of these regions that are present, whatever their fill."""
        total = np.zeros(self.size)
        for name in regions:
            if name not in self.materials:
                raise unknown("region", name, self.materials)
            if name in self.active:
                operator = self.network.operators[self.bodies.index[name]]
                total[operator.nodes] += operator.volumes
        nodes = np.flatnonzero(total)
        return nodes, total[nodes]

    def reshape(
        self,
        region: str,
        *,
        fill: np.ndarray | None = None,
        conduction: np.ndarray | None = None,
        temperature: np.ndarray | None = None,
        carried: Mapping[str, float] | None = None,
    ) -> None:
        """Change a region between steps. Arrays follow `volumes([region])`; those left out stay as they are.

        `fill` multiplies each node's mass and `conduction` its conductivity; both start at one, and
        `fill` must stay positive. A node shared with other regions takes the mixed temperature.
        `carried` gives the J (above 0 °C) that came in or left, by ledger name: the caller's own
        count, which the ledger checks against the field.
        """
        self.bodies.reshape(region, fill, conduction, temperature)
        if conduction is not None and self.stage:
            self.linear.jacobian.reshape()
        for name, joules in (carried or {}).items():
            self.carried[name] = self.carried.get(name, 0.0) + joules

    def enter(self, stage: str, time: float) -> None:
        """Switch to the terms of a stage, whose bodies are already in place."""
        self.stage, self.stage_start, self.within = stage, time, time + 2e-9 * max(1.0, time)
        for index in self.contact_parts.values():
            self.network.set_part(index, 0.0, 0.0)
        self.applied = [term for term in self.terms.values() if term.condition.applies(stage)]
        self.held = [term for term in self.applied if isinstance(term, TemperatureTerm)]
        self.reshapes = any(term.reshapes for term in self.applied)
        for term in self.applied:
            term.samplers = []
            with located(term.key):
                term.start(stage)
        self.erratic = any(sampler.function for term in self.applied for sampler in term.samplers)
        """Whether some load is a user's function, which may do anything between two steps."""
        self._share_held_nodes()
        if (key := self.free.tobytes()) not in self._jacobians:
            self._jacobians = {
                **dict(list(self._jacobians.items())[-3:]),
                key: Jacobian(self.network, self.free),
            }
        self._jacobians[key].reshape()
        coupled = [term for term in self.applied if term.coupled]
        self.linear = LinearSolver(self._jacobians[key], coupled, self.mesh.dimension)
        self.network.place(self.temperature)
        self.evaluate(time)
        self.entries = [
            (table, name)
            for term in self.applied
            for table, names in (
                ("boundaries" if term.key.startswith("boundaries.") else "sources", term.flows()),
                ("surfaces", term.shares()),
            )
            for name in names
        ]

    def _share_held_nodes(self) -> None:
        """Where held faces meet, a node takes their mean temperature and shares its heat, by area."""
        total, faces = np.zeros(self.size), set[str]()
        for term in self.held:
            if twice := faces.intersection(term.condition.on):
                raise InputError(
                    f"face {min(twice)!r} is held at two temperatures in stage {self.stage!r}", term.key
                )
            faces.update(term.condition.on)
            total[term.nodes] += term.areas + 1e-300
        self._held_shares = [(term.areas + 1e-300) / total[term.nodes] for term in self.held]
        self.free = self.present & (total == 0)
        self._held_nodes = np.flatnonzero(total)

    def place(self, temperature: np.ndarray, time: float) -> None:
        """Set the temperatures, with held faces at their values for this time."""
        if self.held:
            temperature = temperature.copy()
            temperature[self._held_nodes] = 0.0
            for term, share in zip(self.held, self._held_shares, strict=True):
                temperature[term.nodes] += share * term.value(time)
        self.network.place(temperature)

    def by_held_face(self, nodal: np.ndarray) -> dict[str, float]:
        """A nodal quantity summed over each held face."""
        pairs = zip(self.held, self._held_shares, strict=True)
        return {term.name: float(share @ nodal[term.nodes]) for term, share in pairs}

    def evaluate(self, time: float) -> None:
        """Fill `heat` with the W flowing into each node, and `slope` with the terms' −∂heat/∂T."""
        self._bytes.fill(0)
        for term in self.applied:
            term.add_heat(time, self.temperature, self.heat, self.slope)
        self.network.conduct(self._heat)

    def flows(self) -> list[float]:
        """W under each of `entries`, at the last `evaluate`."""
        return [watts for term in self.applied for watts in (*term.flows().values(), *term.shares().values())]

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and highest temperature towards which the terms drive the body, at the last `evaluate`."""
        lowest, highest = np.inf, -np.inf
        for term in self.applied:
            low, high = term.bounds()
            lowest, highest = min(lowest, low), max(highest, high)
        return lowest, highest

    def supplied_at(self, time: float) -> float:
        """When to read a given power or flux: a first-order step takes its middle, to deliver a ramp in full."""
        return self.within if self.averaging else time

    def longest_step(self, time: float) -> float:
        return min([np.inf] + [term.longest_step(time) for term in self.applied])

    def regions_at(self, nodes: Any) -> list[str]:
        """The regions present that hold any of these nodes."""
        operators, index = self.network.operators, self.bodies.index
        return [name for name in self.active if np.isin(nodes, operators[index[name]].nodes).any()]

    def describe(self, node: int) -> str:
        """A node's place, for messages."""
        position = ", ".join(f"{value:.4g}" for value in self.mesh.points[node])
        return f"at ({position}) m in region {' and '.join(map(repr, self.regions_at(node)))}"


def _first_of_each(facets: np.ndarray) -> np.ndarray:
    return np.sort(np.unique(np.sort(facets, axis=1), axis=0, return_index=True)[1])


def _make_term(name: str, condition: Condition, system: System) -> Term:
    if hasattr(condition, "make_term"):
        return condition.make_term(name, system)
    return resolve(TERMS[condition.kind])(name, condition, system)
