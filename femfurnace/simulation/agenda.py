"""The stages in the order in which they run, and the times at which steps must land."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from femfurnace import limits
from femfurnace.errors import InputError, located
from femfurnace.model.stages import Cycle, Output, Solver, Stage

FRAMES = 50
LONGEST_WAIT = 3.2e8
"""s, ten years. A stage that has only an `until` gives up after this."""


@dataclass
class Round:
    """The end of one round of a cycle that runs until it is periodic."""

    cycle: Cycle
    first: int
    last: int


@dataclass
class Entry:
    stage: Stage
    rounds: list[Round] = field(default_factory=list)


def unroll(schedule: Any, entries: list[Entry] | None = None) -> list[Entry]:
    """Every stage in turn, with cycles written out."""
    entries = [] if entries is None else entries
    for item in schedule:
        if isinstance(item, Stage):
            entries.append(Entry(item))
            continue
        first, ends = len(entries), []
        for _ in range(item.repeat):
            ends.append(unroll(item.stages, entries)[-1])
        if item.periodic:
            for end in ends:
                end.rounds.append(Round(item, first, len(entries) - 1))
    return entries


def just_after(time: float) -> float:
    """Times closer than this are one time."""
    return time + 1e-9 * max(1.0, time)


def next_in(times: Sequence[float], time: float) -> float:
    index = bisect_right(times, just_after(time))
    return times[index] if index < len(times) else math.inf


def next_multiple(origin: float, interval: float, time: float) -> float:
    return origin + interval * (math.floor((just_after(time) - origin) / interval) + 1)


class Frames:
    """When fields are due."""

    def __init__(self, entries: list[Entry], output: Output, solver: Solver, start: float) -> None:
        stages = [entry.stage for entry in entries if not entry.stage.steady]
        self.start, self.every = start, output.every
        self.span = sum(stage.duration or math.inf for stage in stages)
        self.times: list[float] = []
        self.automatic = output.times is None and output.every is None
        self.may_end_early = any(stage.until for stage in stages) or any(entry.rounds for entry in entries)
        self.at_stage_ends = len(entries) <= FRAMES
        # Fixed steps are not cut short for fields that nobody asked for.
        self.exact = solver.step is None or not self.automatic
        with located("output"):
            self.include(output.times or ())

        if solver.step and math.isinf(self.span):
            raise InputError("with a fixed step, every stage needs a duration as its limit", "solver.step")
        for interval, limit, key, what in (
            (solver.step, limits.STEPS, "solver.step", "steps"),
            (output.every, limits.FIELD_FILES, "output.every", "field files"),
        ):
            if interval and limit < self.span / interval < math.inf:
                raise InputError(f"makes {self.span / interval:.3g} {what}; the limit is {limit:,}", key)

    def include(self, times: Sequence[float]) -> None:
        """Store the fields at these times as well."""
        if times and max(times) > just_after(end := self.start + self.span):
            raise InputError(f"{max(times):g} s is after the end of the run at {end:g} s", "times")
        self.times = sorted({*self.times, *map(float, times)})

    def require_room(self, nodes: int) -> None:
        """Stored fields stay in memory, so refuse more than the limit."""
        count = len(self.times) + (self.span / self.every if self.every else 0)
        if limits.STORED_VALUES < count * nodes < math.inf:
            raise InputError(
                f"{count:.0f} fields of {nodes:,} nodes are more than the limit of {limits.STORED_VALUES:,} values",
                "output",
            )

    def after(self, time: float) -> float:
        return min(next_in(self.times, time), self._regular(time))

    def _regular(self, time: float) -> float:
        if self.every:
            return next_multiple(self.start, self.every, time)
        if self.span == 0 or not self.automatic:
            return math.inf
        interval = self.span / FRAMES
        if self.may_end_early:
            # The end is unknown, so start dense and thin out by halves.
            base = 10.0 if math.isinf(interval) else interval / 32
            interval = min(
                interval, base * 2 ** math.floor(math.log2(max((time - self.start) / (6 * base), 1)))
            )
        return next_multiple(self.start, interval, time)
