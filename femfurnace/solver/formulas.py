"""The formulas for one time step. Each weighs the ledger's flows exactly as it weighs the nodes' heat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np

from femfurnace.compiled import inlined, kernel, rank, ranked
from femfurnace.solver.halves import bind
from femfurnace.solver.newton import Newton, Point

GAMMA = 2 - 2**0.5
IMPLICIT, EXPLICIT = GAMMA / 2, 2**0.5 / 4
KAPPA = -0.0823
"""What sets the third-order numerical differentiation formula apart from BDF3."""
PEAK_WEIGHT, FLANK_WEIGHT = 4.0, 8.0
"""Chosen by trial, so that nodes stay within the tolerance through peaks of up to eight times the usual ρc."""
FLOW_KELVIN = 300.0
"""An error of 1 K counts as much as one part in this many of the heat that passes through in a step."""

Trail = list[tuple[float, np.ndarray]]
"""Earlier times and temperatures, from which Newton's first guess is drawn."""
States = tuple[np.ndarray, ...]
Weights = tuple[float, float, float]
"""Of the first three of four states, oldest first. The last has what is left to make one."""


@dataclass(slots=True)
class Step:
    """A step that was solved but not yet accepted. Its `error` is in K."""

    start: Point
    end: Point
    joules: list[float]
    """For each of the system's entries, and then each held face."""
    held_watts: list[float]
    bounds: tuple[float, float]
    """How far the loads could drive the body at any time in the step."""
    trail: Trail
    error: float = 0.0
    final: bool = False


Past = Sequence[tuple[float, np.ndarray, np.ndarray, list[float]]]
"""The last steps, oldest first: the time, temperature and energy at the start of each, and its joules."""


class Formulas:
    """Each method solves a step from `now` to `end` within `tolerance` K, or gives None if Newton's method fails."""

    def __init__(self, newton: Newton, controlled: bool) -> None:
        self.newton, self.system, self.controlled = newton, newton.system, controlled
        self._guess, self._target = np.zeros((2, self.system.size))
        halves = self.system.network.halves
        self._predict = bind(_predict, halves, self._guess, self._target)
        self._departure = bind(_departure, halves, join=max)

    def _solve(
        self,
        time: float,
        rate: float,
        target: np.ndarray,
        guess: np.ndarray,
        tolerance: float,
        balance: float = np.inf,
    ) -> bool:
        limit = 20 if self.controlled and not self.system.reshapes else 60
        return self.newton.solve(time, rate, target, guess, tolerance, limit, balance)

    def _finish(
        self, time: float, rate: float, target: np.ndarray, guess: np.ndarray, tolerance: float
    ) -> Point | None:
        """The last stage, solved until the heat that it leaves unbalanced is small beside the heat stored."""
        solved = self._solve(time, rate, target, guess, tolerance, 0.02)
        return self.newton.balanced(time, rate) if solved else None

    def _held_watts(self, point: Point, rate: float, target: np.ndarray) -> list[float]:
        """What held faces put in: all that their nodes take up and do not get otherwise."""
        if not self.system.held:
            return []
        return list(self.system.by_held_face(rate * (point.energy - target) - point.heat).values())

    def _one_step(
        self, now: Point, points: Sequence[Point], weights: Sequence[float], held_watts: list[float]
    ) -> Step:
        """The step over which the flows at `points` act for `weights` seconds."""
        end = points[-1]
        joules = [sum(map(mul, weights, watts)) for watts in zip(*(p.flows for p in points), strict=True)]
        if self.system.held:
            gained = sum(weight * point.heat for weight, point in zip(weights, points, strict=True))
            joules += self.system.by_held_face(end.energy - now.energy - gained).values()
        trail = [(point.time, point.temperature) for point in points[:-1]]
        return Step(now, end, joules, held_watts, _widest(now, *points), trail)

    def backward_euler(self, now: Point, end: float, tolerance: float) -> Step | None:
        """First order, and monotone."""
        size = end - now.time
        self.system.averaging = True
        try:
            point = self._finish(end, 1 / size, now.energy, now.temperature, tolerance)
        finally:
            self.system.averaging = False
        if point is None:
            return None
        step = self._one_step(now, [point], [size], self._held_watts(point, 1 / size, now.energy))
        self.system.evaluate(end)
        step.end = self.newton.point(end)
        step.end.energy, step.bounds = point.energy, _widest(now, point, step.end)
        return step

    def two_stages(self, now: Point, trail: Trail, end: float, tolerance: float) -> Step | None:
        """TR-BDF2 (Bank et al., 1985): second order, L-stable, and in no need of a past."""
        size = end - now.time
        rate, between = 1 / (IMPLICIT * size), now.time + GAMMA * size
        known = [*trail, (now.time, now.temperature)]
        if not self._solve(
            between, rate, now.energy + now.heat / rate, _extrapolate(known, between), tolerance
        ):
            return None
        middle = self.newton.point(between)
        target = now.energy + EXPLICIT * size * (now.heat + middle.heat)
        guess = _extrapolate([*known[-2:], (between, middle.temperature)], end)
        last = self._finish(end, rate, target, guess, tolerance)
        if last is None:
            return None
        weights = EXPLICIT * size, EXPLICIT * size, IMPLICIT * size
        if self.system.held:  # their nodes' past is in their energy, of which `heat` is only a part
            target = now.energy + EXPLICIT / IMPLICIT * (middle.energy - now.energy)
        step = self._one_step(now, (now, middle, last), weights, self._held_watts(last, rate, target))
        if not self.controlled:
            return step
        # The difference from an embedded third-order formula (Hosea and Shampine, 1996), passed through the
        # Jacobian so that components which the step damps anyway do not count.
        excess = (4 * EXPLICIT - 1) * now.heat - middle.heat + 2 * IMPLICIT * last.heat
        filtered = self.newton.respond(excess, 0.2)
        if filtered is None:
            return None
        flows = zip(now.flows, middle.flows, last.flows, strict=True)
        watts = [(4 * EXPLICIT - 1) * first - second + 2 * IMPLICIT * third for first, second, third in flows]
        watts += self.system.by_held_face(-excess).values()
        step.error = self._with_flows(
            float(np.abs(filtered).max()) / (3 * IMPLICIT), watts, size / 3, step.joules
        )
        return step

    def multistep(self, now: Point, past: Past, end: float, tolerance: float) -> Step | None:
        """The third-order numerical differentiation formula (Shampine and Reichelt, 1997): one solve a step.

        The cubic through the last four states gives a value E⁰ and a slope at `end`. Then
        heat = slope + rate (E − E⁰).
        """
        times, temperatures, energies, earlier = zip(*past, strict=True)
        temperatures, energies = (*temperatures, now.temperature), (*energies, now.energy)
        ago = end - times[0], end - times[1], end - times[2], end - now.time
        values, weights, rate = _cubic(*ago)
        # The cubic would magnify the last solves' errors too much to be Newton's first guess.
        self._predict(_parabola(*ago[1:]), temperatures, weights, energies)
        point = self._finish(end, rate, self._target, self._guess, tolerance)
        if point is None:
            return None
        held_watts = self._held_watts(point, rate, self._target)
        joules, doubtful = [], []
        for watts, oldest, older, last in zip(point.flows + held_watts, *earlier, strict=True):
            since = oldest + older + last, older + last, last
            joules.append(watts / rate - sum(map(mul, weights, since)))
            doubtful.append(joules[-1] + sum(map(mul, values, since)))
        trail = [(times[2], temperatures[2]), (now.time, now.temperature)]
        assert now.tabled is not None and point.tabled is not None
        reached = point.temperature, point.energy, now.tabled, point.tabled, self.system.free
        error = self._departure(values, temperatures, energies, *reached) / (rate * ago[0])
        error = self._with_flows(error, doubtful, 1 / (rate * ago[0]), joules)
        return Step(now, point, joules, held_watts, _widest(now, point), trail, error)

    def _with_flows(self, error: float, doubtful: list[float], scale: float, joules: list[float]) -> float:
        """`error`, or if larger that of the heat passing through, from each entry's `doubtful` × `scale` joules.

        A thin wall follows its loads so closely that its temperatures show nothing of that error.
        """
        through = 0.5 * scale * (sum(map(abs, doubtful)) - abs(sum(doubtful)))
        passed = 0.5 * sum(map(abs, joules)) / FLOW_KELVIN
        if through <= error * passed:
            return error
        return max(error, through / (passed + self.system.network.capacity.sum()))


def _widest(*points: Point) -> tuple[float, float]:
    low, high = points[0].bounds
    for point in points[1:]:
        low, high = min(low, point.bounds[0]), max(high, point.bounds[1])
    return low, high


def _cubic(a: float, b: float, c: float, d: float) -> tuple[Weights, Weights, float]:
    """For states a > b > c > d seconds ago: their weights in the value now and in the target, and the rate."""
    values = (
        b * c * d / ((b - a) * (c - a) * (d - a)),
        a * c * d / ((a - b) * (c - b) * (d - b)),
        a * b * d / ((a - c) * (b - c) * (d - c)),
    )
    rate = (1 - KAPPA) * (1 / b + 1 / c + 1 / d)
    left = rate - (
        1 / a + 1 / b + 1 / c + 1 / d
    )  # a weight in the slope is that in the value, times the others' 1/t
    targets = (
        values[0] * (left + 1 / a) / rate,
        values[1] * (left + 1 / b) / rate,
        values[2] * (left + 1 / c) / rate,
    )
    return values, targets, rate


def _parabola(b: float, c: float, d: float) -> Weights:
    return 0.0, c * d / ((c - b) * (d - b)), b * d / ((b - c) * (d - c))


@inlined
def _mix(weights: Weights, states: States, node: int) -> float:
    latest = states[3][node]
    changes = weights[0] * (states[0][node] - latest) + weights[1] * (states[1][node] - latest)
    return latest + (changes + weights[2] * (states[2][node] - latest))


@kernel
def _predict(
    begin: int,
    end: int,
    guess: np.ndarray,
    target: np.ndarray,
    guessing: Weights,
    temperatures: States,
    aiming: Weights,
    energies: States,
) -> None:
    for node in range(np.uint64(begin), np.uint64(end)):
        guess[node] = _mix(guessing, temperatures, node)
    for node in range(np.uint64(begin), np.uint64(end)):
        target[node] = _mix(aiming, energies, node)


@kernel
def _departure(
    begin: int,
    end: int,
    values: Weights,
    temperatures: States,
    energies: States,
    temperature: np.ndarray,
    energy: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    free: np.ndarray,
) -> float:
    """How far in K the worst node has come from the cubic, by its temperature or by its energy, whichever is less.

    Where ρc jumps one of the two has a kink, which the cubic cannot follow and the step does not suffer from.
    Both make light of a peak of ρc, so a share of the step's rise counts as well. On a flank it goes as the square of
    the change in ρc, and over the peak as the heat taken up differs from that of the mean ρc at the ends.
    """
    worst = 0
    for node in range(np.uint64(begin), np.uint64(end)):
        warmer = abs(temperature[node] - _mix(values, temperatures, node))
        fuller = abs(energy[node] - _mix(values, energies, node)) / (after[1, node] + 1e-300)
        rise = abs(temperature[node] - temperatures[3][node])
        both = after[1, node] + before[1, node]
        taken, plain = abs(after[0, node] - before[0, node]), 0.5 * rise * both
        flank = FLANK_WEIGHT * ((after[1, node] - before[1, node]) / (both + 1e-300)) ** 2
        peak = PEAK_WEIGHT * abs(taken - plain) / (max(taken, plain) + 1e-300)
        worst = max(worst, rank(max(min(warmer, fuller), rise * max(flank, peak)) * free[node]))
    return ranked(worst)


def _extrapolate(known: Trail, time: float) -> np.ndarray:
    """Newton's first guess: the polynomial through the last few temperatures."""
    latest = known[-1][1]
    guess = latest.copy()
    for at, temperature in known[:-1]:
        weight = 1.0
        for other, _ in known:
            weight *= (time - other) / (at - other) if other != at else 1.0
        if abs(weight) > 100:  # the earlier step was far shorter, and its noise would be magnified
            return latest
        guess += weight * (temperature - latest)
    return guess
