"""One code in a process of its own: `python -m benchmarks.peers.worker REQUEST REPLY`, both pickled."""

from __future__ import annotations

import importlib
import os
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

from benchmarks.peers.problem import GaveUp

ROOT = Path(__file__).resolve().parents[2]
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


def call(module: str, function: str, *arguments, threads=1, repeats=1, limit=None, environment=None):
    """The results of `repeats` calls in one new process, its wall time, and its peak memory in bytes."""
    variables = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads)) | (environment or {})
    # NGSolve finds its compiler script beside the interpreter.
    variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        request, reply = Path(folder, "request"), Path(folder, "reply")
        request.write_bytes(pickle.dumps((module, function, arguments, repeats)))
        began, command = perf_counter(), [sys.executable, "-m", __spec__.name, request, reply]
        try:
            code = subprocess.run(command, cwd=ROOT, env=variables, stdout=subprocess.DEVNULL, timeout=limit)
        except subprocess.TimeoutExpired:
            raise GaveUp(f"stopped after {limit:g} s") from None
        seconds = perf_counter() - began
        if code.returncode:
            raise GaveUp(f"its process failed with code {code.returncode}")
        results, memory = pickle.loads(reply.read_bytes())
    if isinstance(results, GaveUp):
        raise results
    return results, seconds, memory


def peak_memory(process: int | str = "self") -> float:
    """Bytes so far, or NaN where the system does not say."""
    # getrusage would report the parent's peak, which a new process inherits.
    try:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    except OSError:
        found = None
    return 1024 * float(found[1] if found else "nan")


def main(request: str, reply: str) -> None:
    module, name, arguments, repeats = pickle.loads(Path(request).read_bytes())
    warnings.simplefilter("ignore")
    function = getattr(importlib.import_module(f"benchmarks.peers.{module}"), name)
    try:
        results = [function(*arguments) for _ in range(repeats)]
    except GaveUp as reason:
        results = reason
    Path(reply).write_bytes(pickle.dumps((results, peak_memory())))


if __name__ == "__main__":
    main(*sys.argv[1:])
