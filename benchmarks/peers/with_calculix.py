"""CalculiX: *HEAT TRANSFER, which has backward Euler steps, consistent capacity and a table of specific heat."""

from __future__ import annotations

import re
import resource
import subprocess
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.peers.problem import STEFAN_BOLTZMANN, THRESHOLD, ZERO_CELSIUS, Answer, GaveUp, Problem
from benchmarks.peers.tuning import attempt
from benchmarks.peers.worker import peak_memory

# By node count: the type, three edges from node 0 that must be right-handed, the mirrored order, the faces.
ELEMENTS = {
    4: ("C3D4", [1, 2, 3], [0, 2, 1, 3], ["012", "031", "132", "230"]),
    6: ("C3D6", [1, 2, 3], [3, 4, 5, 0, 1, 2], ["012", "345", "0143", "1254", "2035"]),
    8: ("C3D8", [1, 3, 4], [4, 5, 6, 7, 0, 1, 2, 3], ["0123", "4765", "0451", "1562", "2673", "3740"]),
}
SOLVERS = ("ITERATIVE SCALING", "ITERATIVE CHOLESKY", "SPOOLES")
# Its Newton's method cycles at peaks of specific heat and cuts the step. This tolerance stops that.
UNCHECKED = 1e5
DENSITY = 1000.0  # any value serves, since the table is of heat capacity per volume


def _model(problem: Problem) -> tuple[list[str], list[str]]:
    """The lines of the model, and of its loads. A section is one layer of bricks, as CalculiX would make it."""
    points, size = problem.points, len(problem.points)
    flat = points.shape[1] == 2
    if flat:
        depth = np.ptp(points) / np.sqrt(size)
        points = np.vstack([np.column_stack([points, np.full(size, z)]) for z in (0.0, depth)])

    def solid(block: np.ndarray) -> np.ndarray:
        return np.hstack([block, block + size]) if flat else block

    lines = ["*NODE", *(f"{n},{x:.12g},{y:.12g},{z:.12g}" for n, (x, y, z) in enumerate(points.tolist(), 1))]
    owner = {
        frozenset(facet): face
        for face in problem.faces.values()
        for block in face.facets.values()
        for facet in solid(block).tolist()
    }
    films, rays, number = ["*FILM"], ["*RADIATE"], 0
    for index, region in enumerate(problem.regions.values()):
        for block in map(solid, region.cells.values()):
            name, edges, mirrored, sides = ELEMENTS[block.shape[1]]
            inverted = np.linalg.det(points[block[:, edges]] - points[block[:, :1]]) < 0
            lines.append(f"*ELEMENT,TYPE={name},ELSET=R{index}")
            for cell in np.where(inverted[:, None], block[:, mirrored], block).tolist():
                number += 1
                lines.append(",".join(map(str, [number, *(node + 1 for node in cell)])))
                for side, corners in enumerate(sides, 1):
                    face = owner.get(frozenset(cell[int(corner)] for corner in corners))
                    if face and face.ambient is None:
                        # A negative sink temperature declares the cavity closed.
                        rays.append(f"{number},R{side}CR,-300.,{face.emissivity}")
                    elif face:
                        films.append(f"{number},F{side},{face.ambient},{face.convection}")
                        rays += [f"{number},R{side},{face.ambient},{face.emissivity}"] * (face.emissivity > 0)
        lines += [f"*MATERIAL,NAME=M{index}", "*DENSITY", f"{DENSITY}", "*CONDUCTIVITY"]
        lines += [f"{value:.9g},{at:.9g}" for at, value in region.conductivity.T]
        lines += ["*SPECIFIC HEAT", *(f"{value / DENSITY:.9g},{at:.9g}" for at, value in region.capacity.T)]
        lines.append(f"*SOLID SECTION,ELSET=R{index},MATERIAL=M{index}")
    lines += ["*NSET,NSET=PROBES", *map(str, np.unique(problem.probes) + 1)]
    lines.append("*INITIAL CONDITIONS,TYPE=TEMPERATURE")
    lines += [f"{n},{value}" for n, value in enumerate(np.resize(problem.initial(), len(points)), 1)]
    return lines, films + rays


def deck(problem: Problem, setting: dict) -> str:
    """Increments start at a tenth of the longest, and with `change` none moves a node by more than change/steps K."""
    model, loads = _model(problem)
    duration = problem.times[-1]
    longest = duration / setting["steps"]
    control = f",DELTMX={setting['change'] / setting['steps']:.6g}" if setting["change"] else ""
    lines = [
        *model,
        f"*PHYSICAL CONSTANTS,ABSOLUTE ZERO={-ZERO_CELSIUS},STEFAN BOLTZMANN={STEFAN_BOLTZMANN}",
        "*TIME POINTS,NAME=TIMES",
        ",".join(map(str, problem.times)),
        "*STEP,INC=1000000",
        "*CONTROLS,PARAMETERS=FIELD",
        f"{setting['newton']:f},{2 * setting['newton']:f}",
        f"*HEAT TRANSFER,SOLVER={setting['linear']}{control}",
        f"{longest / 10:.9g},{duration},1e-6,{longest:.9g}",
        *loads,
        "*NODE PRINT,NSET=PROBES,TIME POINTS=TIMES",
        "NT",
        "*END STEP",
    ]
    return "\n".join(lines) + "\n"


def _watched(folder: str, seconds: int) -> tuple[int, str, float]:
    """ccx's exit code, output and peak memory, with a limit on its processor time."""
    memory, limit = np.nan, lambda: resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True, "preexec_fn": limit}
    with subprocess.Popen(["ccx", "case"], cwd=folder, **options) as process:
        while True:
            try:
                output, _ = process.communicate(timeout=0.2)
                return process.returncode, output, memory
            except subprocess.TimeoutExpired:
                memory = float(np.fmax(memory, peak_memory(process.pid)))


def run(problem: Problem, setting: dict, limit: float = 3600.0) -> Answer:
    """The time is that of the whole ccx process, which does not report its solver's share."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.inp").write_text(deck(problem, setting))
        began, before = perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        code, output, memory = _watched(folder, int(limit) + 1)
        wall, after = perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        blocks = Path(folder, "case.dat").read_text().split("temperatures")[1:]
    if code or len(blocks) != len(problem.times):
        errors = re.findall(r"\*ERROR.*", output)
        raise GaveUp(errors[0] if errors else f"stopped with code {code}")
    tables = [dict(line.split() for line in block.splitlines()[1:] if line.strip()) for block in blocks]
    temperatures = np.array([[float(table[str(node + 1)]) for node in problem.probes] for table in tables])
    details = {"steps": len(set(re.findall(r"increment (\d+) attempt", output)))}
    details["memory"] = memory
    work = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Answer(temperatures, wall, work, details)


def search(problem: Problem, limit: float, hint: dict | None = None) -> dict:
    """Choose the solver on a short run, then double the steps. The limit is Richardson's, at first order.

    If the threshold is out of reach in the time, the setting is the finest that was run, and fails the check.
    """
    setting = {"steps": 24, "linear": SOLVERS[0], "newton": UNCHECKED, "change": 0}
    runs: list[tuple[dict, Answer]] = []
    for linear in SOLVERS:
        trial = setting | {"linear": linear}
        if answer := attempt(run, problem, trial, runs[0][1].work if runs else limit):
            runs = [min([*runs, (trial, answer)], key=lambda each: each[1].work)]
    if not runs:
        raise GaveUp(f"{setting['steps']} steps did not finish within {limit:g} s of processor time")
    reference = doubt = None
    while 1.5 * runs[-1][1].work < limit and (doubt is None or doubt > THRESHOLD):
        trial = runs[-1][0] | {"steps": 2 * runs[-1][0]["steps"]}
        if not (answer := attempt(run, problem, trial, limit)):
            break
        reference = 2 * answer.temperatures - runs[-1][1].temperatures
        doubt = problem.error(answer.temperatures, reference)
        runs.append((trial, answer))
    if reference is None:
        raise GaveUp(
            f"{runs[0][0]['steps']} steps took {runs[0][1].work:.0f} s, and finer runs pass the time limit"
        )
    setting, best = runs[-1]
    if doubt <= THRESHOLD:
        least = int(np.ceil(1.05 * setting["steps"] * doubt / THRESHOLD))
        trials = [{"steps": least}, {"steps": least, "newton": 0.1}]
        # Control by the change of temperature spends the steps where they are needed.
        trials += [{"steps": int(least * share) + 1, "change": 1500} for share in (0.25, 0.35, 0.5, 0.7)]
        for trial in [setting | trial for trial in trials]:
            answer = attempt(run, problem, trial, best.work)
            if (
                answer
                and answer.work < best.work
                and problem.error(answer.temperatures, reference) <= THRESHOLD
            ):
                setting, best = trial, answer
    return {"setting": setting, "reference": reference.round(2).tolist(), "doubt": round(doubt, 2)}
