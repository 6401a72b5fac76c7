"""How near the kernels come to the speed of memory, on a mesh too large for the cache."""

from __future__ import annotations

import timeit
from collections.abc import Callable

import numpy as np

from benchmarks.pages import table
from benchmarks.speed.bloom import case
from femfurnace.compiled import kernel
from femfurnace.solver.halves import halves, on_each
from femfurnace.solver.newton import Newton
from femfurnace.solver.system import System


@kernel
def _triad(begin: int, end: int, first: np.ndarray, second: np.ndarray, third: np.ndarray) -> None:
    for index in range(np.uint64(begin), np.uint64(end)):
        first[index] += 0.5 * second[index] + third[index]


def _rate(work: Callable[[], object], moved: float) -> float:
    return moved / min(timeit.repeat(work, number=1, repeat=15)) / 1e9


def section() -> str:
    arrays = np.ones((3, 30_000_000))
    limit = _rate(lambda: on_each(_triad, halves(arrays.shape[1]), *arrays), 4 * arrays[0].nbytes)
    alone = _rate(lambda: _triad(0, arrays.shape[1], *arrays), 4 * arrays[0].nbytes)

    bloom = case(1_000_000)
    system = System(bloom, bloom.mesh())
    system.bodies.switch(("billet",))
    system.enter("heat", 0.0)
    newton, network, matrix = Newton(system), system.network, system.linear.jacobian
    field = 20 + 4000 * system.mesh.points[:, 0] + 3000 * system.mesh.points[:, 1]
    system.place(field, 0.0)
    newton.solve(1.0, 0.1, network.energy.copy(), field, 1.0, 1)
    linear, vector = system.linear, np.ones(matrix.size)

    def iteration() -> None:
        linear._backward(vector, 0.0)
        linear._forward()
        linear._advance(0.0)

    # Each array counts once for being read and once for being written: 8 bytes a value, 4 an index.
    nodes, pairs = network.size, len(network.first)
    kernels = {
        "one iteration of conjugate gradients": (iteration, 24 * pairs + (8 * 22 + 8) * nodes),
        "incomplete factorisation": (
            lambda: matrix.linearise(newton.diagonal),
            12 * pairs + (8 * 8 + 8) * nodes,
        ),
        "conduction product": (lambda: network.conduct(np.zeros(nodes)), 16 * pairs + 8 * 8 * nodes),
        "table look-up": (lambda: network.place(field), (8 * 10 + 4) * nodes),
    }
    rates = {name: _rate(*measured) for name, measured in kernels.items()}
    rows = [(name, f"{rate:.1f}", f"{100 * rate / limit:.0f} %") for name, rate in rates.items()]
    return f"""
### Distance to the limit

The least traffic that each kernel needs, over its time, at a million nodes on two threads. A streaming triad on
the same threads moves {limit:.1f} GB/s, which is {limit / alone:.2f} times what one thread moves.
The sparse products per step are in the table above.

{table(["kernel", "GB/s", "share of the triad"], rows)}
"""


if __name__ == "__main__":
    print(section())
