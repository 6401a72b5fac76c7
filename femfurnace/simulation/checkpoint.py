"""A run's state between two steps, and how another run takes it up."""

from __future__ import annotations

from dataclasses import asdict
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from femfurnace.errors import InputError
from femfurnace.mesh.locate import interpolation
from femfurnace.results.result import Result
from femfurnace.simulation.history import History
from femfurnace.solver.ledger import Ledger
from femfurnace.solver.newton import Point
from femfurnace.solver.system import System

if TYPE_CHECKING:
    from femfurnace.simulation.run import Run

# The attributes that are stored as they are, by their owner. These names are part of the file format.
_PLAIN = {
    "run": ("time", "index", "frame_due", "rounds"),
    "system": ("warnings",),
    "stepper": ("size", "rejected", "shocked", "trail"),
    "newton": ("iterations", "products"),
    "recorder": (
        "stages",
        "readings",
        "flows",
        "areas",
        "steps",
        "framed_rows",
        "stored",
        "contents",
        "energy",
    ),
    "extremes": ("seen", "bounds", "worst"),
    "probes": ("units",),
}


def _owners(run: Run) -> dict[str, Any]:
    owners = (
        run,
        run.system,
        run.stepper,
        run.stepper.newton,
        run.recorder,
        run.recorder.extremes,
        run.probes,
    )
    return dict(zip(_PLAIN, owners, strict=True))


def capture(run: Run) -> dict[str, Any]:
    """All that the rest of the run depends on, as numbers, text and arrays."""
    system, recorder = run.system, run.recorder
    recorder.sum_up()
    state = {key: {name: getattr(owner, name) for name in _PLAIN[key]} for key, owner in _owners(run).items()}
    return state | {
        "stage_start": system.stage_start,
        "now": asdict(run.stepper.now),
        "past": run.stepper.past,
        "last_share": run.stepper.last_share,
        "ledgers": [asdict(recorder.earlier), asdict(recorder.ledger)],
        "history": recorder.history.columns(),
        "frames": len(recorder.frames),
        "seconds": perf_counter() - recorder.began,
        "terms": {key: term.save() for key, term in system.terms.items()},
        "fill": system.bodies.fill,
        "conduction": system.bodies.conduction,
    }


def restore(run: Run, state: dict[str, Any]) -> None:
    """The inverse of `capture`."""
    system, recorder = run.system, run.recorder
    stage = run.entries[state["run"]["index"]].stage.name
    run.stepper.now = Point(**state["now"] | {"flows": list(state["now"]["flows"])})
    # These two are optional: without them the steps go on as after a kink in a load.
    run.stepper.past, run.stepper.last_share = state.get("past", []), state.get("last_share", 0.0)
    _set_state(system, state["terms"] | {key: state[key] for key in ("fill", "conduction")})
    system.bodies.arrange(system.bodies.wanted(stage), run.stepper.now.temperature)
    system.enter(stage, state["stage_start"])
    for key, owner in _owners(run).items():
        for name in _PLAIN[key]:
            setattr(owner, name, state[key][name])
    run.underway = True
    recorder.earlier, recorder.ledger = (Ledger(**saved) for saved in state["ledgers"])
    recorder.history = History(state["history"])
    recorder.take_terms()
    recorder.began -= state["seconds"]
    assert run.folder is not None
    recorder.frames = run.folder.read_frames(state["frames"])


def _set_state(system: System, state: dict[str, dict[str, np.ndarray]]) -> None:
    for key, term in system.terms.items():
        if state.get(key):
            term.restore(state[key])
    system.bodies.fill |= state.get("fill", {})
    system.bodies.conduction |= state.get("conduction", {})


def continue_from(system: System, start: Result) -> None:
    """Start from the end of an earlier result: as it is on the same mesh, and interpolated on another."""
    frame, mesh = start.frame(), start.mesh
    assert mesh is not None
    active = tuple(name for name in system.materials if name in frame.regions)
    if not active:
        raise InputError(f"shares no region with this model; it has {', '.join(frame.regions)}", "start")
    temperature = frame.fields["temperature"]
    if mesh.points.shape == system.mesh.points.shape and np.allclose(
        mesh.points, system.mesh.points, 0, 1e-12
    ):
        _set_state(system, start.state)
    elif (mesh.dimension, mesh.axisymmetric) != (
        system.mesh.dimension,
        system.mesh.axisymmetric,
    ) or start.state:
        raise InputError(
            "was solved on another mesh, and its state cannot be carried over to this one", "start"
        )
    else:
        temperature = system.temperature.copy()
        for name in active:
            nodes = system.bodies.nodes(name)
            matrix, inside = interpolation(mesh, system.mesh.points[nodes], [name])
            if not inside.all():
                raise InputError(f"its region {name!r} does not cover this model's", "start")
            temperature[nodes] = matrix @ frame.fields["temperature"]
    system.bodies.arrange(active, temperature)
