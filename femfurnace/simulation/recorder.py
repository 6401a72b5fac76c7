"""Keeps a run's history, ledger and frames, and makes its result."""

from __future__ import annotations

from contextlib import suppress
from operator import sub
from time import perf_counter
from typing import Any

import numpy as np

from femfurnace.results.folder import OutputFolder
from femfurnace.results.result import Frame, Result
from femfurnace.simulation.history import History
from femfurnace.solver.formulas import Step
from femfurnace.solver.ledger import Ledger
from femfurnace.solver.probes import Probes
from femfurnace.solver.review import Extremes
from femfurnace.solver.stepper import Stepper
from femfurnace.solver.system import System


class Recorder:
    """`ledger` covers the stage in hand, and `earlier` those before it."""

    def __init__(
        self, system: System, probes: Probes, stepper: Stepper, folder: OutputFolder | None, began: float
    ) -> None:
        self.system, self.probes, self.stepper, self.folder = system, probes, stepper, folder
        self.extremes, self.ledger, self.earlier = Extremes(system), Ledger(), Ledger()
        self.history = History()
        self.frames: list[Frame] = []
        self.stages: list[dict[str, Any]] = []
        self.readings: dict[str, float] = {}
        self.flows: dict[str, float] = {}
        self.areas: dict[str, float] = {}
        self._entries: list[tuple[str, str]] = []
        self._watts: list[float] | None = None
        self.steps, self.framed_rows, self.stored = 0, -1, 0.0
        self.began = began
        """The clock's reading at the start, moved on by any time that is spent on output."""
        self._checkpointed, self._checkpoint_cost = -np.inf, 0.0

    def begin_stage(self) -> None:
        self.earlier.merge(self.ledger)
        self.ledger, self.stored = Ledger(), self.earlier.summary()["stored"]
        self.contents, self.energy = self.system.network.totals()[0], self.system.network.energy.copy()

    def take_terms(self) -> None:
        """The system has entered a stage."""
        self._entries = self.system.entries + [("boundaries", term.name) for term in self.system.held]
        self.history.name_flows([name for _, name in self._entries])

    def opening(self, time: float) -> None:
        """A transient stage has been set up. Its first state is a row only if it is the run's first."""
        totals = self.system.network.totals()
        self.extremes.allow(min(totals[1]), max(totals[2]))
        self._observe_still(time, totals, row=not self.history.length)
        if not self.frames:
            self.frame(time)

    def step(self, step: Step) -> None:
        system = self.system
        self.steps += 1
        self.ledger.add(zip(self._entries, step.joules, strict=True))
        if system.carried:
            self.ledger.add_to("bodies", system.carried)
            system.carried = {}
        self._observe(step.end.time, step.end.flows + step.held_watts, step.bounds, system.network.totals())

    def steady(self, time: float) -> None:
        """A steady state takes no time, so its balance is that of the flows."""
        system, network = self.system, self.system.network
        totals = network.totals()
        self.contents, self.energy = totals[0], network.energy.copy()
        self.ledger.add((entry, 0.0) for entry in system.entries)
        self._observe_still(time, totals)
        self.sum_up()
        held = system.present & ~system.free
        # The floor is what a millikelvin would drive, so that a body at rest is not judged on rounding.
        floor = np.abs(system.heat[held]).sum() + 1e-3 * (system.slope.sum() + network.stiffness[held].sum())
        gross = max(sum(map(abs, self.flows.values())), floor)
        self.ledger.steady_imbalance = float(abs(sum(self.flows.values())) / gross)

    def _observe_still(self, time: float, totals: list[list[float]], row: bool = True) -> None:
        """A state that no step led to, in which the held nodes store nothing."""
        now = self.stepper.now
        self._observe(
            time, [*now.flows, *self.system.by_held_face(-now.heat).values()], now.bounds, totals, row
        )

    def _observe(
        self,
        time: float,
        watts: list[float],
        bounds: tuple[float, float],
        totals: list[list[float]],
        row: bool = True,
    ) -> None:
        self.extremes.note(totals, bounds)
        self.readings, self._watts, self._contents_now = self.probes.read(), watts, totals[0]
        if row:
            self.history.add(
                time, self.readings, watts, self.stored + sum(map(sub, totals[0], self.contents))
            )

    def sum_up(self) -> None:
        """Bring `flows`, `areas` and the heat in each region up to the last state that was observed."""
        if self._watts is None:
            return
        system, self.flows = self.system, dict.fromkeys(self.flows, 0.0)
        for (table, name), watts in zip(self._entries, self._watts, strict=True):
            if table != "surfaces":
                self.flows[name] = self.flows.get(name, 0.0) + watts
        self.areas |= {term.name: term.area for term in system.applied if term.area is not None}
        change = map(sub, self._contents_now, self.contents)
        self.ledger.tables["regions"], self._watts = dict(zip(system.materials, change, strict=False)), None

    def end_stage(self, name: str, time: float, ended_by: str) -> None:
        network = self.system.network
        self._contents_now = network.totals()[0]
        self.sum_up()
        # Heat that only moves within the body counts too, and a millikelvin of it outweighs rounding.
        moved = max(np.abs(network.energy - self.energy).sum(), 1e-3 * network.capacity.sum())
        self.ledger.gross = max(self.ledger.gross, float(moved))
        record = {"name": name, "start": self.system.stage_start, "end": time, "ended_by": ended_by}
        self.stages.append(
            record | {"probes": self.readings, "heat_flow": self.flows, "energy": self.ledger.summary()}
        )

    def frame(self, time: float) -> None:
        """Store the fields, unless nothing has happened since they last were."""
        if self.framed_rows == self.history.length:
            return
        self.framed_rows, system, paused = self.history.length, self.system, perf_counter()
        fields = {name: np.array(values) for name, values in self.probes.fields().items()}
        for region, factors in system.bodies.conduction.items():
            fields.setdefault("conduction_factor", np.ones(system.size))[system.bodies.nodes(region)] = (
                factors
            )
        self.frames.append(Frame(time, system.stage, system.active, fields))
        if self.folder:
            self.folder.add_frames(system.mesh, system.materials, self.frames)
        self.began += perf_counter() - paused

    def checkpoint_is_due(self, time: float) -> bool:
        """Soon after a frame, and once a minute without; but never so often that it slows the run."""
        wait = max(20 * self._checkpoint_cost, 1.0 if self.frames[-1].time == time else 60.0)
        return perf_counter() - self._checkpointed > wait

    def checkpoint(self, time: float, state: dict[str, Any]) -> None:
        assert self.folder is not None
        paused = perf_counter()
        self.folder.write_checkpoint(state, self.result(time))
        self._checkpointed = perf_counter()
        self._checkpoint_cost = self._checkpointed - paused
        self.began += self._checkpoint_cost

    def abandon(self, time: float, error: BaseException) -> None:
        """Leave what was reached readable. The error that stopped the run matters more than any here."""
        if self.folder and self.history.length:
            with suppress(Exception):
                self.folder.write_unfinished(self.result(time), str(error) or type(error).__name__)

    def result(self, time: float) -> Result:
        self.sum_up()
        system, history, ledger = self.system, self.history.columns(), Ledger()
        ledger.merge(self.earlier)
        ledger.merge(self.ledger)
        units = dict.fromkeys(history, "W") | {"time": "s", "stored heat": "J"} | self.probes.units
        state = {key: saved for key, term in system.terms.items() if (saved := term.save())}
        state |= {
            key: dict(saved) for key in ("fill", "conduction") if (saved := getattr(system.bodies, key))
        }
        return Result(
            time=time,
            probes=self.readings,
            heat_flow=self.flows,
            areas=self.areas,
            energy=ledger.summary(),
            temperature={
                "min": float(min(self.extremes.seen[0])),
                "max": float(max(self.extremes.seen[1])),
            },
            stages=self.stages,
            solver={
                "nodes": system.size,
                "steps": self.steps,
                "seconds": perf_counter() - self.began,
                "rejected_steps": self.stepper.rejected,
                "iterations": self.stepper.newton.iterations,
                "products": self.stepper.newton.products,
            },
            warnings=[*system.warnings.values(), *self.extremes.range_warnings()],
            history=history,
            units=self.probes.field_units | units,
            mesh=system.mesh,
            materials=system.materials,
            frames=self.frames,
            state=state,
        )
