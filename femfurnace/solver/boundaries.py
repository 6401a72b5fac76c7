"""The terms of the plain boundaries and sources."""

from __future__ import annotations

from typing import Any

import numpy as np

from femfurnace.compiled import kernel
from femfurnace.errors import InputError, located
from femfurnace.materials.properties import Polynomial, Tabulated, evaluate
from femfurnace.model.loads import takes
from femfurnace.solver.term import Term
from femfurnace.units import STEFAN_BOLTZMANN, ZERO_CELSIUS

PASSIVE = (np.inf, -np.inf)


def _span(values: Any) -> tuple[float, float]:
    if isinstance(values, float):
        return values, values
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


def _driven(power: Any) -> tuple[float, float]:
    """The bounds left by a given heat input: none on the side towards which it drives."""
    low, high = _span(power)
    return -np.inf if low < 0 else np.inf, np.inf if high > 0 else -np.inf


@kernel
def _exchange(
    nodes: np.ndarray,
    areas: np.ndarray,
    loads: np.ndarray,
    temperature: np.ndarray,
    heat: np.ndarray,
    slope: np.ndarray,
) -> float:
    """Add q = h (ambient − T) + εσ (ambient⁴ − T⁴), from the rows ambient, h and εσ of `loads`. Returns W."""
    total = 0.0
    for entry in range(len(nodes)):
        node = np.uint64(nodes[entry])
        near, far = temperature[node] + ZERO_CELSIUS, loads[0, entry] + ZERO_CELSIUS
        coefficient = loads[1, entry] + loads[2, entry] * (near + far) * (near * near + far * far)
        watts = areas[entry] * coefficient * (loads[0, entry] - temperature[node])
        heat[node] += watts
        # The 1 keeps the slope from vanishing in a guess at absolute zero.
        slope[node] += areas[entry] * (loads[1, entry] + 4.0 * loads[2, entry] * (near * near * near + 1.0))
        total += watts
    return total


class FaceTerm(Term):
    """Heat through the faces `on`, as a flux that depends on each node's own temperature."""

    def start(self, stage: str) -> None:
        with located("on"):
            surface = self.system.surface(self.condition.on)
        self.nodes, self.areas, self.area = surface.nodes, surface.areas, surface.area
        self.total = 0.0

    def flux(self, time: float, temperature: np.ndarray) -> tuple[Any, Any]:
        """q in W/m² and −dq/dT, given the temperatures of `self.nodes`."""
        raise NotImplementedError

    def add_heat(self, time: float, temperature: np.ndarray, heat: np.ndarray, slope: np.ndarray) -> None:
        flux, tangent = self.flux(time, temperature.take(self.nodes))
        watts = self.areas * flux
        heat[self.nodes] += watts
        slope[self.nodes] += self.areas * tangent
        self.total = float(watts.sum())

    def flows(self) -> dict[str, float]:
        return {self.name: self.total}


class TemperatureTerm(FaceTerm):
    """The system holds these nodes, and takes the heat flow from their residual."""

    def start(self, stage: str) -> None:
        super().start(stage)
        self.value = self.sampler("value", self.nodes, least=-ZERO_CELSIUS)

    def add_heat(self, time: float, temperature: np.ndarray, heat: np.ndarray, slope: np.ndarray) -> None:
        self._held = self.value(time)

    def anchors(self) -> np.ndarray:
        return self.nodes

    def bounds(self) -> tuple[float, float]:
        return _span(self._held)


class FluxTerm(FaceTerm):
    def start(self, stage: str) -> None:
        super().start(stage)
        self.value = self.sampler("value", self.nodes)

    def flux(self, time: float, temperature: np.ndarray) -> tuple[Any, Any]:
        self._flux = self.value(self.system.supplied_at(time))
        return self._flux, 0.0

    def bounds(self) -> tuple[float, float]:
        return _driven(self._flux)


class AmbientTerm(FaceTerm):
    """q = h (ambient − T) + εσ (ambient⁴ − T⁴). Subclasses fill in h or εσ, which may depend on T."""

    def start(self, stage: str) -> None:
        super().start(stage)
        self.ambient = self.sampler("ambient", self.nodes, least=-ZERO_CELSIUS)
        self._loads = np.zeros((3, len(self.nodes)))
        self._ambient, self.convection, self.radiation = self._loads
        self._time, self._varies = (np.nan, np.nan), True

    def set_loads(self, time: float) -> None:
        """Fill in what comes from this term's samplers."""

    def add_heat(self, time: float, temperature: np.ndarray, heat: np.ndarray, slope: np.ndarray) -> None:
        if self._varies and (moment := (time, self.system.within)) != self._time:
            self._time, self._varies = moment, any(each.table or each.function for each in self.samplers)
            self._ambient[:] = ambient = self.ambient(time)
            self._bounds = _span(ambient)
            self.set_loads(time)
        self.follow(temperature, slope)
        self.total = _exchange(self.nodes, self.areas, self._loads, temperature, heat, slope)

    def follow(self, temperature: np.ndarray, slope: np.ndarray) -> None:
        """Fill in what depends on temperature, and add its part of the slope."""

    def anchors(self) -> np.ndarray:
        return self.nodes[self.areas * (self.convection + self.radiation) > 0]

    def bounds(self) -> tuple[float, float]:
        return self._bounds


class ConvectionTerm(AmbientTerm):
    def start(self, stage: str) -> None:
        super().start(stage)
        self.coefficient = self.sampler("h", self.nodes, least=0)

    def set_loads(self, time: float) -> None:
        self.convection[:] = self.coefficient(time)


class NaturalConvectionTerm(AmbientTerm):
    def follow(self, temperature: np.ndarray, slope: np.ndarray) -> None:
        # The millikelvin keeps a steady problem solvable from a guess at the ambient.
        difference = np.maximum(np.abs(self._ambient - temperature.take(self.nodes)), 1e-3)
        self.convection[:] = self.condition.factor * np.sqrt(np.sqrt(difference))
        slope[self.nodes] += 0.25 * self.areas * self.convection


class RadiationTerm(AmbientTerm):
    def start(self, stage: str) -> None:
        super().start(stage)
        emissivity = self.condition.emissivity
        self.of_temperature = isinstance(emissivity, Polynomial | Tabulated) or (
            callable(emissivity) and not takes(emissivity, 2)
        )
        if emissivity is None:
            self.scale, self.value = 1.0, self.sampler("coefficient", self.nodes, 0, 1.001 * STEFAN_BOLTZMANN)
        elif not self.of_temperature:
            self.scale, self.value = STEFAN_BOLTZMANN, self.sampler("emissivity", self.nodes, 0, 1)

    def set_loads(self, time: float) -> None:
        if not self.of_temperature:
            self.radiation[:] = self.scale * self.value(time)

    def follow(self, temperature: np.ndarray, slope: np.ndarray) -> None:
        if self.of_temperature:
            celsius = temperature.take(self.nodes)
            self.radiation[:], warmer = (
                STEFAN_BOLTZMANN * np.clip(evaluate(self.condition.emissivity, celsius + step), 0, 1)
                for step in (0.0, 1e-3)
            )
            kelvin = celsius + ZERO_CELSIUS
            extra = 1e3 * (warmer - self.radiation) * (kelvin**4 - (self._ambient + ZERO_CELSIUS) ** 4)
            slope[self.nodes] += self.areas * np.maximum(extra, -3.6 * self.radiation * kelvin**3)

    def review(self) -> None:
        if self.of_temperature:
            emissivity = evaluate(self.condition.emissivity, self.system.temperature[self.nodes])
            if not ((emissivity >= 0) & (emissivity <= 1)).all():
                self.system.warn(f"{self.key}.emissivity left the range 0 to 1, and was held within it.")


class ContactTerm(Term):
    """Its conductances sit in the sparse matrix, so any stiffness of contact is solved implicitly."""

    def start(self, stage: str) -> None:
        network, self.index = self.system.network, self.system.contact_parts[self.name]
        self.pairs = network.operators[self.index]
        present = self.system.present
        self.areas = self.pairs.conductances * (present[self.pairs.first] & present[self.pairs.second])
        self.area = self.system.contact_areas[self.name]
        self.value = self.sampler("conductance", self.pairs.first, least=0)
        self._set: Any = None

    def add_heat(self, time: float, temperature: np.ndarray, heat: np.ndarray, slope: np.ndarray) -> None:
        conductance = self.value(time)
        if conductance is not self._set:
            self._set = conductance
            self.system.network.set_part(self.index, 0.0, self.areas * conductance)
            self.system.network.place(temperature)

    def flows(self) -> dict[str, float]:
        return {self.name: 0.0}

    def readings(self, temperature: np.ndarray) -> dict[str, tuple[float, str]]:
        jump = temperature[self.pairs.first] - temperature[self.pairs.second]
        return {f"{self.name} crossing": (float(np.abs(self.areas * self._set * jump).sum()), "W")}

    def bounds(self) -> tuple[float, float]:
        return PASSIVE


class SourceTerm(Term):
    def start(self, stage: str) -> None:
        with located("region"):
            self.nodes, self.volumes = self.system.volumes(self.condition.region)
        if not len(self.nodes):
            raise InputError(f"is absent in stage {stage!r}, in which this source is on", "region")
        self.power = self.density = None
        if self.condition.power is not None:
            self.power = self.sampler("power", self.nodes)
        if self.condition.power_density is not None:
            self.density = self.sampler("power_density", self.nodes)

    def add_heat(self, time: float, temperature: np.ndarray, heat: np.ndarray, slope: np.ndarray) -> None:
        time = self.system.supplied_at(time)
        watts = self.volumes * self.density(time) if self.density else self.volumes
        if self.power:
            power, shape = self.power(time), watts.sum()
            if np.ndim(power) and np.ptp(power) > 0:
                raise InputError(
                    "is a total, so it cannot vary in space; use power_density", f"{self.key}.power"
                )
            if shape == 0:
                raise InputError("adds up to zero, so it cannot be scaled", f"{self.key}.power_density")
            watts = watts * (power / shape)
        heat[self.nodes] += watts
        self._watts = watts

    def flows(self) -> dict[str, float]:
        return {self.name: float(self._watts.sum())}

    def bounds(self) -> tuple[float, float]:
        return _driven(self._watts)
