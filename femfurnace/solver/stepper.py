"""Chooses the time steps, and the formula for each."""

from __future__ import annotations

import math

import numpy as np

from femfurnace.errors import SolverError
from femfurnace.model.stages import Solver
from femfurnace.solver.formulas import Formulas, Past, Step, Trail
from femfurnace.solver.newton import TIGHT, Newton, Point
from femfurnace.solver.system import System

_AIM = 0.8
"""The share of the allowed error that the next step is sized for."""


class Stepper:
    """Carries the system through time. `now` is the accepted state.

    Under error control, steps are multistep once there is a smooth `past` of three steps of like size.
    """

    def __init__(self, system: System, settings: Solver) -> None:
        self.system, self.newton, self.fixed = system, Newton(system), settings.step
        self.formulas = Formulas(self.newton, controlled=self.fixed is None)
        # The error of a run grows as the 2/3 to 3/4 power of the error allowed in each step.
        self.allowed = 0.5 * settings.tolerance * min(1.0, (settings.tolerance / 0.5) ** 0.5)
        self.size, self.last_share, self.rejected, self.shocked = np.inf, 0.0, 0, False
        self.trail: Trail = []
        self.past: Past = []
        self._creeping, self._multistep = 0, False
        self._unsettled: np.ndarray | None = None
        self.now: Point

    @property
    def controlled(self) -> bool:
        """Whether the error estimate sets the steps."""
        return self.fixed is None and not self.system.reshapes

    def restart(self, time: float, span: float) -> dict[str, float]:
        """Begin anew, as after a jump in the loads. Returns the J that held faces put in at once."""
        system = self.system
        before, energy = system.temperature.copy(), system.network.energy.copy()
        system.within = time + 2e-9 * max(1.0, time)
        system.place(before, time)
        self.shocked = bool(np.abs(system.temperature - before).max() > 1e-6)
        self._read(time)
        self.trail, self.past, self.last_share = [], [], 0.0
        speed = np.abs(self.now.heat[system.free] / system.network.capacity[system.free]).max(initial=1e-300)
        self.size = min(span / 100, 20 * self.allowed ** (1 / 3) / float(speed))
        return system.by_held_face(self.now.energy - energy)

    def pass_kink(self) -> None:
        """A load's slope changes here, so the past says nothing of what follows."""
        self.past = []

    def _read(self, time: float) -> None:
        self.system.evaluate(time)
        self.now = self.newton.point(time)

    def advance(self, stop: float, last: bool) -> Step:
        """Solve the next step towards `stop`, retrying smaller until it is good. `last` marks a stage's end."""
        time, controlled = self.now.time, self.controlled
        size = min(self.fixed or (self.size if controlled else math.inf), self.system.longest_step(time))
        while True:
            end = time + size
            if controlled and (count := (stop - time) / (1.1 * size)) < 4:
                end = stop if count <= 1 else time + (stop - time) / math.ceil(count)
            elif stop - time <= size * (1 + 1e-6):
                end = stop
            taken = end - time
            self._creeping = self._creeping + 1 if taken < 1e-9 * time else 0
            if taken < 1e-13 * max(time, 1.0) or self._creeping > 2000:
                raise self.failure("the step became too small")
            if self.past and not 1 / 4 < taken / (time - self.past[-1][0]) < 2.5:
                self.pass_kink()
            self._multistep, final = len(self.past) == 3, last and end == stop
            # A stage's last flows are reported, so they are solved more closely.
            step = self.attempt(end, (0.01 if final else 1.0) * self._tolerance)
            if step is not None:
                # A multistep estimate is sharper and scatters more, so it may stray further from the aim.
                order, slack, growth = (4, 2.0, 1.6) if self._multistep else (3, 1.0, 4.0)
                # The error spikes as nodes cross a kink in the properties, so it is let down slowly.
                share = max(step.error / self.allowed, 1e-30)
                share = max(share, (share * self.last_share) ** 0.5)
                # Errors well below the aim mean that the field is smoothing out, and will go on doing so.
                ideal = taken * (_AIM / share) ** ((1.5 if share < _AIM else 1.0) / order)
                if step.error <= slack * self.allowed:
                    # A step cut short to land on a stop says nothing against the longer one.
                    self.size, self.last_share = min(ideal, max(size, growth * taken)), share
                    step.final = final
                    return step
            elif self.now.temperature[self.system.free].min(initial=0.0) < -272:
                raise self.failure("absolute zero was reached")
            self.rejected += 1
            size = 0.3 * taken if step is None else max(min(ideal, 0.8 * taken), 0.1 * taken)

    @property
    def _tolerance(self) -> float:
        """K, for Newton's method."""
        return (0.25 if self.controlled else 0.1) * self.allowed

    def attempt(self, end: float, tolerance: float | None = None) -> Step | None:
        """One step from `now` to `end` by the formula that `advance` last chose, or None if Newton's method fails."""
        system, formulas, now = self.system, self.formulas, self.now
        system.within, tolerance = 0.5 * (now.time + end), tolerance or self._tolerance
        if self._multistep:
            return formulas.multistep(now, self.past, end, tolerance)
        if system.reshapes or (self.fixed and self.shocked):
            return formulas.backward_euler(now, end, tolerance)
        step = formulas.two_stages(now, self.trail, end, tolerance)
        if not self.fixed:
            return step
        # No second-order scheme is monotone at any step size. Where a fixed step overshoots, take one that is.
        overshoot = np.inf if step is None else self._overshoot(step)
        if overshoot > 10 * tolerance:
            monotone = formulas.backward_euler(now, end, tolerance)
            if step is None or (monotone is not None and self._overshoot(monotone) < 0.5 * overshoot):
                return monotone
            return formulas.two_stages(now, self.trail, end, tolerance)
        return step

    def _overshoot(self, step: Step) -> float:
        low, high = step.bounds
        before, after = self.now.temperature[self.system.present], step.end.temperature[self.system.present]
        return float(max(min(low, before.min()) - after.min(), after.max() - max(high, before.max())))

    def accept(self, step: Step) -> None:
        """Take the step that was last attempted."""
        system, start = self.system, step.start
        self.now, self.trail, self.shocked = step.end, step.trail, False
        # The multistep estimate would make light of a jump that is hidden in a function.
        if self.controlled and not system.erratic:
            self.past = [*self.past[-2:], (start.time, start.temperature, start.energy, step.joules)]
            if len(self.past) == 3 and not self._multistep:
                self.size *= 0.6  # one solve goes less far than two
        self._unsettled = start.energy
        if step.final or system.reshapes:
            self.settle()
        for term in system.applied:
            term.advance(step.end.time, step.end.time - start.time)
        if system.reshapes:
            self.now.temperature, self.now.energy = system.temperature.copy(), system.network.energy.copy()

    def settle(self) -> None:
        """Let the temperatures take up the heat that Newton's tolerance left, so that the ledger closes."""
        network, before, self._unsettled = self.system.network, self._unsettled, None
        if before is None:
            return
        # It goes to the nodes that were changing: where it arose, a small node could not hold it.
        owed, share = (
            (self.now.energy - network.energy).sum(),
            np.abs(network.energy - before) * self.system.free,
        )
        if (total := share.sum()) > abs(owed):
            network.deposit(share * (owed / total))
        self.now.temperature, self.now.energy = network.temperature.copy(), network.energy.copy()

    def steady(self, time: float) -> None:
        """Find the steady state; where Newton's method cannot from the guess, march towards it first."""
        system = self.system
        system.within = time + 2e-9 * max(1.0, time)
        system.place(system.temperature, time)
        self._read(time)
        size = 1.0
        for _ in range(15):
            if self.newton.solve(time, 0.0, self.now.energy, self.now.temperature, TIGHT, 50):
                if not system.held:
                    # In a stiff body rounding hides the last error in the level, which the total shows.
                    system.place(system.temperature + self.newton.unbalanced / system.slope.sum(), time)
                self._read(time)
                return
            for _ in range(4):
                solved = self.newton.solve(time, 1 / size, self.now.energy, self.now.temperature, 1e-2, 30)
                self.now, size = (self.newton.point(time), 4 * size) if solved else (self.now, size / 8)
        raise self.failure("no steady state was found")

    def failure(self, what: str) -> SolverError:
        """An error that gives the time, the place and what to try."""
        system, temperature = self.system, self.now.temperature
        coldest = int(np.argmin(np.where(system.present, temperature, np.inf)))
        if temperature[coldest] < -250:
            node, advice = (
                coldest,
                "More heat is drawn than the body can give: check negative fluxes and powers",
            )
        else:
            node = self.newton.worst_node()
            advice = "Check the size and units of the loads and the material there, or try a finer mesh"
        return SolverError(
            f"{what} at {self.now.time:.6g} s in stage {system.stage!r}, {system.describe(node)}, "
            f"where the temperature is {temperature[node]:.1f} °C. {advice}."
        )
