"""Searches for each code's setting, stores those of the peers, and times them."""

from __future__ import annotations

import json
import shutil
import tempfile
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from benchmarks.peers.problem import Cells, GaveUp, Problem
from benchmarks.peers.worker import call

SETTINGS = Path(__file__).with_name("settings")
PEERS = {"skfem": "scikit-fem", "ngsolve": "NGSolve", "calculix": "CalculiX"}
INSTALL = {"ngsolve": "pip install ngsolve", "calculix": "apt-get install calculix-ccx"}
ROUNDS, ROUNDS_SECONDS = 5, 180.0  # fewer rounds are taken where the peer's would last longer than this
SHORT = 5.0  # s; a run under this is repeated, and tried on one thread as well


@dataclass(frozen=True)
class Timing:
    setting: dict
    reference: np.ndarray
    error: float
    steps: int
    threads: int
    solver: float
    cold: float | None
    warm: float
    memory: float


def installed(peer: str) -> bool:
    return bool(shutil.which("ccx") if peer == "calculix" else find_spec(peer))


def peers_for(problem: Problem) -> list[str]:
    """Only CalculiX has cavity radiation."""
    cavity = any(face.ambient is None for face in problem.faces.values())
    return ["calculix"] if cavity else list(PEERS)


def renumbered(problem: Problem) -> Problem:
    """The same problem with neighbours close in memory. Every code is given this, and none is charged for it.

    Tetrahedra come in their mesher's order, which misses the cache. The other meshes are grids, and in order.
    """
    regions = problem.regions.values()
    if any(set(region.cells) != {"tetra"} for region in regions):
        return problem
    cells = np.concatenate([region.cells["tetra"] for region in regions])
    pairs = cells.repeat(4, axis=1).ravel(), np.tile(cells, 4).ravel()
    order = reverse_cuthill_mckee(sparse.csr_matrix((np.ones(len(pairs[0])), pairs)), symmetric_mode=True)
    number = np.argsort(order)

    def ordered(blocks: Cells) -> Cells:
        blocks = {kind: number[block] for kind, block in blocks.items()}
        return {kind: block[block.min(axis=1).argsort(kind="stable")] for kind, block in blocks.items()}

    return replace(
        problem,
        points=problem.points[order],
        regions={name: replace(each, cells=ordered(each.cells)) for name, each in problem.regions.items()},
        faces={name: replace(each, facets=ordered(each.facets)) for name, each in problem.faces.items()},
        probes=number[problem.probes],
    )


def stored(case: str, peer: str, problem: Problem) -> dict | None:
    path = SETTINGS / f"{case}_{peer}.json"
    found = json.loads(path.read_text()) if path.exists() else {}
    return found if found.get("problem") == problem.fingerprint() else None


def _hint(case: str, peer: str, problem: Problem) -> dict:
    hint = {}
    if peer == "ngsolve" and "setting" in (like := stored(case, "skfem", problem) or {}):
        # The two libraries solve the same equations, so only what depends on the library is left to choose.
        hint = like | {"vary": ["linear", "assemble", "matrix"]}
    small = SETTINGS / f"bloom_{peer}.json"
    if case == "unstructured" and small.exists():
        # Trials on this mesh are dear, so it takes the options of the same bloom on the small one.
        setting = json.loads(small.read_text()).get("setting", {}) | hint.get("setting", {})
        # A peer cannot converge here in the time, and on the small bloom its converged answer is ours.
        (converged,), _, _ = call("ours", "run", problem, {"tolerance": 0.1})
        hint |= {"setting": setting, "vary": [], "reference": converged.temperatures, "doubt": 0.1}
    return hint


def search(case: str, peer: str, problem: Problem, limit: float) -> None:
    """Store the peer's setting and converged answer, or why it has none."""
    try:
        hint = _hint(case, peer, problem)
        (found,), _, _ = call(f"with_{peer}", "search", renumbered(problem), limit, hint)
    except GaveUp as reason:
        found = {"failed": str(reason)}
    SETTINGS.mkdir(exist_ok=True)
    text = json.dumps({"problem": problem.fingerprint(), **found})
    (SETTINGS / f"{case}_{peer}.json").write_text(text + "\n")


def _solver_seconds(module: str, problem: Problem, setting: dict, limit: float, threads: int) -> float:
    """The median of several runs in a new process, after a first that loads what it needs."""
    repeats = 8 if module == "ours" else 4
    answers, _, _ = call(module, "run", problem, setting, limit, threads=threads, repeats=repeats)
    return float(np.median([answer.seconds for answer in answers[1:]]))


def timed(module: str, problem: Problem, found: dict, limit: float) -> Timing:
    """The better of two threads and one. A code that keeps what it compiles has a cold time as well."""
    setting, ours = found["setting"], module == "ours"
    problem, trials, cold = renumbered(problem), [], None
    if ours or (setting.get("matrix") == "native" and shutil.which("ccache")):
        with tempfile.TemporaryDirectory() as cache:
            # ccache is told to store its result without looking for one, which also makes the next run warm.
            empty = {"NUMBA_CACHE_DIR": cache, "CCACHE_RECACHE": "1"}
            cold = call(module, "run", problem, setting, limit, threads=2, environment=empty)[1]
    for threads in (2, 1):
        try:
            (answer,), warm, memory = call(
                module, "run", problem, setting, limit, threads=threads, limit=3 * limit
            )
        except GaveUp:
            if threads == 1 and not trials:
                raise
            continue
        solver = answer.seconds
        if ours or solver < SHORT:
            solver = _solver_seconds(module, problem, setting, limit, threads)
        if "memory" in answer.details:  # an outside program: leave out the writing of its input
            warm, memory = solver, answer.details["memory"]
        trials.append((solver, threads, warm, memory))
        if solver > SHORT and not ours:
            break
    solver, threads, warm, memory = min(trials)
    reference = np.array(found["reference"])
    error = problem.error(answer.temperatures, reference)
    return Timing(setting, reference, error, answer.details["steps"], threads, solver, cold, warm, memory)


def timed_ours(problem: Problem, limit: float) -> Timing:
    return timed("ours", problem, call("ours", "search", renumbered(problem), threads=2)[0][0], limit)


def ratios(problem: Problem, ours: Timing, peer: str, theirs: Timing, limit: float) -> list[float]:
    """A peer's solver time over ours, in rounds that take turns: a shared machine's speed drifts by half."""
    problem, module, found = renumbered(problem), f"with_{peer}", []
    for _ in range(min(ROUNDS, max(1, int(ROUNDS_SECONDS / theirs.solver)))):
        if theirs.solver < SHORT:
            seconds = _solver_seconds(module, problem, theirs.setting, limit, theirs.threads)
        else:
            (answer,), _, _ = call(module, "run", problem, theirs.setting, limit, threads=theirs.threads)
            seconds = answer.seconds
        found.append(seconds / _solver_seconds("ours", problem, ours.setting, limit, ours.threads))
    return found
