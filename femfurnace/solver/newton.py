"""Newton's method for one implicit stage: heat(T) = rate (E(T) − target). A steady state has rate 0."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femfurnace.compiled import kernel, rank, ranked
from femfurnace.solver.halves import bind
from femfurnace.solver.kernels import CAPACITY, ENERGY, STIFFNESS, TEMPERATURE
from femfurnace.solver.system import System

TIGHT = 1e-9
"""K. Newton's tolerance for steady states and thresholds."""


@dataclass(slots=True)
class Point:
    """A state of the body, with the heat in W that flows into each node and under each ledger entry.

    `energy` includes the little that Newton's tolerance left unbalanced, so that none is lost.
    """

    time: float
    temperature: np.ndarray
    energy: np.ndarray
    heat: np.ndarray
    flows: list[float]
    bounds: tuple[float, float]
    tabled: np.ndarray | None = None
    """At the end of a step: rows of the nodes' energy and heat capacity, just as the tables give them."""


class Newton:
    """Works on the system's own state, and leaves the solution there."""

    def __init__(self, system: System) -> None:
        self.system, network = system, system.network
        self.residual, self.diagonal = np.zeros(system.size), np.ones(system.size)
        self.iterations = self.products = 0
        self.unbalanced = self.turnover = 0.0
        """W: the sum of the last residual, and of all the heat that nodes were storing or giving up."""
        arrays = system.heat, system.slope, network.nodes, self.residual, self.diagonal
        self._balance = bind(_balance, network.halves, *arrays, join=_join)
        self._keep = bind(_keep, network.halves, system.heat, network.nodes, self.residual)

    def point(self, time: float) -> Point:
        """A copy of the state that was last evaluated."""
        system = self.system
        arrays = system.temperature.copy(), system.network.energy.copy(), system.heat.copy()
        return Point(time, *arrays, system.flows(), system.bounds)

    def balanced(self, time: float, rate: float) -> Point:
        """The last solution. Each node keeps the heat that was left unbalanced there, for the next step to settle."""
        system, size = self.system, self.system.size
        arrays, tabled = (np.empty(size), np.empty(size), np.empty(size)), np.empty((2, size))
        self._keep(rate, *arrays, tabled)
        return Point(time, *arrays, system.flows(), system.bounds, tabled)

    def _imbalance(self, time: float, rate: float, target: np.ndarray) -> float:
        self.system.evaluate(time)
        worst, self.unbalanced, self.turnover = self._balance(self.system.free, target, rate)
        return worst if math.isfinite(self.unbalanced) else math.inf

    def respond(self, heat: np.ndarray, reduction: float) -> np.ndarray | None:
        """The change in temperature that takes up this heat, by the last Jacobian."""
        linear = self.system.linear
        linear.products = 0
        change = linear.solve(heat, reduction)
        self.products += linear.products
        return change

    def solve(
        self,
        time: float,
        rate: float,
        target: np.ndarray,
        guess: np.ndarray,
        tolerance: float,
        limit: int,
        balance: float = math.inf,
    ) -> bool:
        """Iterate until the temperatures are within `tolerance` kelvin; False if `limit` iterations fail to.

        The sum of the residual must also be within a share `balance` of the turnover.
        """
        system = self.system
        system.place(guess, time)
        size = self._imbalance(time, rate, target)
        reduction = closest = 0.02 if tolerance > 1e-5 else 1e-3
        stalls = 0
        for _ in range(limit):
            if size == math.inf:
                return False
            system.linear.jacobian.linearise(self.diagonal)
            change = self.respond(self.residual, reduction)
            if change is None:
                return False
            self.iterations += 1
            # Updates that keep failing to cut the residual are going round in a cycle, which damping breaks.
            damped = stalls > 3 and stalls % 2 == 0
            largest = system.network.update(0.5 * change if damped else change, rate, system.slope, tolerance)
            before, size = size, self._imbalance(time, rate, target)
            contraction = size / before if before else 0.0
            error = max(largest * min(max(contraction, reduction), 1.0), size)
            balanced = error <= TIGHT or abs(self.unbalanced) <= balance * (self.turnover + 1e-300)
            at_rounding = contraction > 0.5 and max(largest, size) < 1e-6
            if (error <= tolerance and balanced) or at_rounding:
                return True
            stalls += contraction > 0.9 or damped
            # A further solve need only close the gap.
            reduction = min(max(closest, 0.3 * tolerance / error), 0.2) if error > tolerance else closest
        return False

    def worst_node(self) -> int:
        """Where the last iteration was farthest from balance."""
        with np.errstate(all="ignore"):
            ratio = np.abs(self.residual) / self.diagonal
        return int(np.argmax(np.where(self.system.free, np.nan_to_num(ratio, nan=np.inf), -1.0)))


@kernel
def _balance(
    begin: int,
    end: int,
    heat: np.ndarray,
    slope: np.ndarray,
    nodes: np.ndarray,
    residual: np.ndarray,
    diagonal: np.ndarray,
    free: np.ndarray,
    target: np.ndarray,
    rate: float,
) -> tuple[float, float, float]:
    """The residual heat − rate (E − target) in W, and the Jacobian's diagonal.

    Returns their largest ratio, the sum of the residual, and the sum of |rate (E − target)|.
    """
    energy, capacity, stiffness = nodes[ENERGY], nodes[CAPACITY], nodes[STIFFNESS]
    first, last = np.uint64(begin), np.uint64(end)
    for node in range(first, last):
        diagonal[node] = rate * capacity[node] + stiffness[node] + slope[node]
    worst, total, turnover = 0, 0.0, 0.0
    for node in range(first, last):
        stored = rate * (energy[node] - target[node]) * free[node]
        excess = residual[node] = heat[node] * free[node] - stored
        total, turnover = total + excess, turnover + abs(stored)
        worst = max(worst, rank(excess / (diagonal[node] + 1e-300)))
    return ranked(worst), total, turnover


@kernel
def _keep(
    begin: int,
    end: int,
    heat: np.ndarray,
    nodes: np.ndarray,
    residual: np.ndarray,
    rate: float,
    temperature: np.ndarray,
    energy: np.ndarray,
    kept_heat: np.ndarray,
    tabled: np.ndarray,
) -> None:
    """Fill the arrays of a `Point`."""
    first, last = np.uint64(begin), np.uint64(end)
    for node in range(first, last):
        tabled[0, node], energy[node] = nodes[ENERGY, node], nodes[ENERGY, node] + residual[node] / rate
    for node in range(first, last):
        tabled[1, node], temperature[node] = nodes[CAPACITY, node], nodes[TEMPERATURE, node]
    for node in range(first, last):
        kept_heat[node] = heat[node]


def _join(parts: list[tuple[float, float, float]]) -> tuple[float, float, float]:
    worst, total, turnover = zip(*parts, strict=True)
    return max(worst), sum(total), sum(turnover)
