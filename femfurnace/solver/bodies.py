"""Which regions are present, how full they are, and the heat that comes and goes with them."""

from __future__ import annotations

import numpy as np

from femfurnace.errors import InputError, located
from femfurnace.materials.enthalpy import HEAT, integral_at, tabulate
from femfurnace.mesh.mesh import Mesh
from femfurnace.model.loads import Varying
from femfurnace.model.model import Model
from femfurnace.solver.loads import from_function, in_space
from femfurnace.solver.network import Network
from femfurnace.units import ZERO_CELSIUS

ROOM = 20.0


class Bodies:
    """`fill` and `conduction` hold the nodal multipliers of regions that a process has reshaped."""

    def __init__(self, model: Model, mesh: Mesh, network: Network, origin: np.ndarray) -> None:
        self.regions, self.mesh, self.network = model.regions, mesh, network
        self.index = {name: index for index, name in enumerate(model.regions)}
        self._tables = {name: tabulate(material) for name, material in model.region_materials().items()}
        self.fill: dict[str, np.ndarray] = {}
        self.conduction: dict[str, np.ndarray] = {}
        self.active: tuple[str, ...] = ()
        self.present = np.zeros(network.size, dtype=bool)
        self.initial = {}
        for name in model.regions:
            with located(f"regions.{name}.initial"):
                self.initial[name] = self._initial(name, origin)
        network.place(np.full(network.size, ROOM))

    def nodes(self, region: str) -> np.ndarray:
        return self.network.operators[self.index[region]].nodes

    def _initial(self, region: str, origin: np.ndarray) -> np.ndarray:
        initial, nodes = self.regions[region].initial, self.nodes(region)
        if isinstance(initial, np.ndarray):
            if len(initial) not in (len(origin), origin.max() + 1):
                raise InputError(f"has {len(initial)} values, but the mesh has {origin.max() + 1} nodes")
            values = initial[nodes if len(initial) == len(origin) else origin[nodes]]
        elif isinstance(initial, Varying):
            values = in_space(initial, self.mesh.points[nodes])
        elif callable(initial):
            values = from_function(initial, self.mesh.points[nodes])
        else:
            values = np.full(len(nodes), ROOM if initial is None else initial)
        if not (np.isfinite(values) & (values >= -ZERO_CELSIUS)).all():
            raise InputError("must be finite and above absolute zero at every node")
        return values

    def wanted(self, stage: str) -> tuple[str, ...]:
        """The regions that are present in a stage."""
        return tuple(
            name for name, region in self.regions.items() if not region.stages or stage in region.stages
        )

    def _content(self, region: str, temperature: np.ndarray) -> np.ndarray:
        """J at each of a region's nodes, were it at these temperatures."""
        volumes = self.network.volume[self.network.part_slots[self.index[region]]]
        return volumes * integral_at(self._tables[region], HEAT, temperature)[0]

    def _weigh(self, region: str) -> None:
        if region not in self.active:
            self.network.set_part(self.index[region], 0.0, 0.0)
            return
        operator = self.network.operators[self.index[region]]
        conductances = operator.conductances
        if region in self.conduction:
            factor = np.zeros(self.network.size)
            factor[operator.nodes] = self.conduction[region]
            near, far = factor[operator.first], factor[operator.second]
            conductances = conductances * 2 * near * far / (near + far + 1e-300)  # two half-lengths in series
        self.network.set_part(self.index[region], operator.volumes * self.fill.get(region, 1.0), conductances)

    def arrange(self, active: tuple[str, ...], temperature: np.ndarray) -> None:
        """Make exactly these regions present, at these temperatures."""
        self.active, self.present = active, np.zeros(self.network.size, dtype=bool)
        for region in self.regions:
            self._weigh(region)
            self.present[self.nodes(region)] |= region in active
        self.network.place(temperature)

    def switch(self, active: tuple[str, ...]) -> dict[str, float]:
        """Take away and bring in regions. Returns the J (above 0 °C) that each brought or took."""
        if active == self.active:
            return {}
        temperature = self.network.temperature
        leaving = [name for name in self.active if name not in active]
        entering = {name: self.initial[name] for name in active if name not in self.active}
        moved = {name: -float(self._content(name, temperature[self.nodes(name)]).sum()) for name in leaving}
        for name in leaving:
            self.fill.pop(name, None)
            self.conduction.pop(name, None)
        self.arrange(active, temperature)
        return moved | self._impose(entering)

    def _impose(self, fields: dict[str, np.ndarray]) -> dict[str, float]:
        """Give regions new temperatures; a shared node mixes by heat. Returns each one's content."""
        network, contents = self.network, {}
        target, guess = network.energy.copy(), network.temperature.copy()
        for name, values in fields.items():
            nodes, content = self.nodes(name), self._content(name, values)
            target[nodes] += content - self._content(name, network.temperature[nodes])
            guess[nodes], contents[name] = values, float(content.sum())
        network.place(guess)
        excess = target - network.energy
        excess[np.abs(excess) <= 1e-10 * network.capacity] = 0.0
        if excess.any():
            network.deposit(excess)
        return contents

    def reshape(
        self,
        region: str,
        fill: np.ndarray | None,
        conduction: np.ndarray | None,
        temperature: np.ndarray | None,
    ) -> None:
        """See `System.reshape`."""
        if fill is not None:
            self.fill[region] = np.array(fill, dtype=float)
        if conduction is not None:
            self.conduction[region] = np.array(conduction, dtype=float)
        self._weigh(region)
        self.network.place(self.network.temperature)
        if temperature is not None:
            self._impose({region: temperature})
