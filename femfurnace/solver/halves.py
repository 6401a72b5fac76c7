"""Runs a kernel on the two halves of a large problem at once.

The split depends on the problem's size alone, so results do not depend on the number of threads.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numba

LARGE = 30_000
"""Nodes. Below this, waking a second thread costs more than it saves."""


def halves(size: int) -> tuple[tuple[int, int], ...]:
    return ((0, size),) if size < LARGE else ((0, size // 2), (size // 2, size))


def own_threads(size: int) -> AbstractContextManager[Any]:
    """For a large problem, keeps BLAS to one thread: its idle threads spin on the core that the second half needs."""
    if size < LARGE:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


@cache
def _partner(process: int) -> SimpleQueue[Any]:
    """Where to put work for the second thread. Each process has its own, since a fork does not inherit threads.

    An executor's futures would take as long as a kernel does on a middling mesh.
    """
    jobs: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_serve, args=(jobs,), name="femfurnace", daemon=True).start()
    return jobs


def _serve(jobs: SimpleQueue[Any]) -> None:
    while True:
        kernel, arguments, reply = jobs.get()
        try:
            outcome = kernel(*arguments)
        except BaseException as error:
            outcome = error
        del kernel, arguments  # or a finished run's arrays would stay in memory
        reply.put(outcome)


def on_each(kernel: Callable[..., Any], parts: tuple[tuple[Any, ...], ...], *shared: Any) -> list[Any]:
    """`kernel(*part, *shared)` for one part or two. NUMBA_NUM_THREADS=1 keeps to one thread."""
    if len(parts) == 1 or numba.config.NUMBA_NUM_THREADS == 1:
        return [kernel(*part, *shared) for part in parts]
    reply: SimpleQueue[Any] = SimpleQueue()
    _partner(os.getpid()).put((kernel, (*parts[1], *shared), reply))
    first, second = kernel(*parts[0], *shared), reply.get()
    if isinstance(second, BaseException):
        raise second
    return [first, second]


def bind(
    kernel: Callable[..., Any],
    parts: tuple[tuple[Any, ...], ...],
    *arrays: Any,
    join: Callable[[list[Any]], Any] = list,
) -> Callable[..., Any]:
    """A kernel that awaits only its last arguments. `join` makes one result of two parts' results.

    On a small mesh a kernel takes microseconds, so no Python may stand between it and its caller.
    """
    if len(parts) == 1:
        return partial(kernel, *parts[0], *arrays)
    return lambda *rest: join(on_each(kernel, parts, *arrays, *rest))
