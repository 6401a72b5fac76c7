"""One run of a model through its stages."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np

from femfurnace import limits
from femfurnace.errors import SolverError
from femfurnace.model.model import Model
from femfurnace.model.stages import Cycle, Output, Solver, Stage
from femfurnace.results.folder import OutputFolder
from femfurnace.results.result import Result
from femfurnace.simulation import checkpoint
from femfurnace.simulation.agenda import LONGEST_WAIT, Frames, just_after, next_in, next_multiple, unroll
from femfurnace.simulation.events import Event
from femfurnace.simulation.preflight import check_names, try_stages
from femfurnace.simulation.progress import progress_bar
from femfurnace.simulation.recorder import Recorder
from femfurnace.solver.halves import own_threads
from femfurnace.solver.probes import Probes
from femfurnace.solver.review import require_steady_state
from femfurnace.solver.stepper import Stepper
from femfurnace.solver.system import System


def simulate(
    model: Model,
    stages: Sequence[Stage | Cycle],
    *,
    solver: Solver | None = None,
    output: Output | None = None,
    start: Result | None = None,
    folder: OutputFolder | None = None,
) -> Result:
    """The engine as furnace models call it. With a `folder`, fields and checkpoints go there as the run goes."""
    return Run(model, stages, solver or Solver(), output or Output(), start, folder).finish()


class Run:
    """`index` is the stage in hand, which has begun if `underway`."""

    def __init__(
        self,
        model: Model,
        stages: Sequence[Stage | Cycle],
        solver: Solver,
        output: Output,
        start: Result | None = None,
        folder: OutputFolder | None = None,
    ) -> None:
        self.entries, self.folder, self.start = unroll(stages), folder, start
        self.time = (start.time if start else None) or 0.0
        check_names(model, stages, start)
        self.frames = Frames(self.entries, output, solver, self.time)
        mesh = model.mesh()
        self.frames.require_room(len(mesh.points))
        began = perf_counter()
        self.system = System(model, mesh)
        self.probes, self.stepper = Probes(self.system), Stepper(self.system, solver)
        try_stages(self.system, self.probes, self.entries, self.time)
        self.recorder = Recorder(self.system, self.probes, self.stepper, folder, began)
        self.index, self.underway, self.frame_due = 0, False, self.frames.after(self.time)
        self.rounds: dict[str, np.ndarray] = {}

    def finish(self) -> Result:
        saved = self.folder.read_checkpoint() if self.folder else None
        if saved:
            checkpoint.restore(self, saved)
        elif self.start:
            checkpoint.continue_from(self.system, self.start)
        else:
            first = self.system.bodies.wanted(self.entries[0].stage.name)
            self.system.bodies.switch(first)
        try:
            with (
                own_threads(self.system.size),
                progress_bar(self.frames.start, self.frames.span) as self._show,
            ):
                while self.index < len(self.entries):
                    self._stage(self.entries[self.index].stage)
                    self._next_stage()
        except BaseException as error:
            self.recorder.abandon(self.time, error)
            raise
        self.recorder.frame(self.time)
        return self.recorder.result(self.time)

    def _stage(self, stage: Stage) -> None:
        if not self.underway:
            self.recorder.begin_stage()
            moved = self.system.bodies.switch(self.system.bodies.wanted(stage.name))
            self.system.enter(stage.name, self.time)
            self.recorder.take_terms()
            if stage.steady:
                require_steady_state(self.system)
                self.stepper.steady(self.time)
                self.recorder.steady(self.time)
                self.recorder.end_stage(stage.name, self.time, "steady")
                return
            self.recorder.ledger.add_to("bodies", moved)
            self._restart(stage.duration or 3600.0)
            self.recorder.opening(self.time)
            self.underway = True
        ended_by = self._march(stage)
        self.stepper.settle()
        self.recorder.end_stage(stage.name, self.time, ended_by)

    def _restart(self, span: float) -> None:
        self.recorder.ledger.add_to("boundaries", self.stepper.restart(self.time, span))

    def _march(self, stage: Stage) -> str:
        system, recorder = self.system, self.recorder
        end = system.stage_start + (stage.duration or LONGEST_WAIT)
        tables = [sampler for term in system.applied for sampler in term.samplers if sampler.table]
        kinks = sorted({time for each in tables for time in each.times.tolist()})
        jumps = sorted(
            {time for each in tables if each.table and each.table.steps for time in each.times.tolist()}
        )
        event = Event(stage, self.probes, recorder.readings) if stage.until else None
        if event and event.excess(recorder.readings) >= 0:
            system.warn(f"Stage {stage.name!r} ended at once: it began with {event}.")
            return "until"

        while True:
            jump, kink = next_in(jumps, self.time), next_in(kinks, self.time)
            self._go(self._stop(stage, end, kink), end, event)
            if len(recorder.frames) > 2 * limits.FIELD_FILES:
                raise self._beyond(2 * limits.FIELD_FILES, "field files")
            if just_after(self.time) >= self.frame_due:
                recorder.frame(self.time)
                self.frame_due = self.frames.after(self.time)
                system.linear.forget()
            if event and event.excess(recorder.readings) >= 0:
                return "until"
            if self.time >= end:
                break
            if just_after(self.time) >= jump:
                self.stepper.settle()
                self._restart(end - self.time)
            elif just_after(self.time) >= kink:
                self.stepper.pass_kink()
            if self.folder and recorder.checkpoint_is_due(self.time):
                recorder.checkpoint(self.time, checkpoint.capture(self))
        if event:
            last = f"{event.name!r} ended at {recorder.readings[event.name]:.5g}"
            if stage.duration is None:
                raise SolverError(
                    f"stage {stage.name!r} never reached {event}: {last}, after {self.time:.3g} s."
                )
            system.warn(
                f"Stage {stage.name!r} ran its whole duration without {event}: {last}.", once=str(event)
            )
        return "duration"

    def _stop(self, stage: Stage, end: float, kink: float) -> float:
        """The next time at which a step must end."""
        system, stepper = self.system, self.stepper
        stop = min(end, kink, self.frame_due if self.frames.exact else next_in(self.frames.times, self.time))
        if stepper.fixed:
            stop = min(stop, next_multiple(system.stage_start, stepper.fixed, self.time))
        elif system.erratic:  # look at it often
            stop = min(
                stop, next_multiple(system.stage_start, (stage.duration or self.time + 3600) / 50, self.time)
            )
        return end if just_after(stop) >= end else stop

    def _go(self, stop: float, end: float, event: Event | None) -> None:
        """Take steps until `stop`, or until something else needs attention."""
        stepper, recorder = self.stepper, self.recorder
        pause = min(stop, self.frame_due)
        while True:
            step = stepper.advance(stop, last=stop == end)
            if event:
                step = event.locate(stepper, step, event.excess(recorder.readings))
            stepper.accept(step)
            recorder.step(step)
            self.time = step.end.time
            self._show(self.time, self.system.stage)
            if recorder.steps > limits.STEPS:
                raise self._beyond(limits.STEPS, "steps")
            if event or self.folder or just_after(self.time) >= pause:
                return

    def _beyond(self, limit: int, what: str) -> SolverError:
        return SolverError(
            f"the limit of {limit:,} {what} was reached at {self.time:.6g} s in stage "
            f"{self.system.stage!r}. Shorten the run, or loosen solver.tolerance or output.every."
        )

    def _next_stage(self) -> None:
        """Move on, past the rest of any cycle that has become periodic."""
        if self.frames.at_stage_ends:
            self.recorder.frame(self.time)
        pending: list[Any] = list(self.entries[self.index].rounds)
        while pending:
            ended = pending.pop(0)
            key, now = f"{ended.first}-{ended.last}", self.system.temperature * self.system.present
            change = float(np.abs(now - self.rounds.get(key, np.inf)).max())
            self.rounds[key] = now
            if change <= ended.cycle.periodic:
                # Cycles that enclose this one may end their round on its last stage.
                self.index = ended.last
                marks = self.entries[ended.last].rounds
                pending = marks[[mark.cycle is ended.cycle for mark in marks].index(True) + 1 :]
                del self.rounds[key]
            elif self.index == ended.last:
                self.system.warn(
                    f"A cycle was not periodic within {ended.cycle.periodic:g} K after {ended.cycle.repeat} "
                    f"rounds: the last changed the temperature by {change:.3g} K."
                )
        self.index, self.underway = self.index + 1, False
