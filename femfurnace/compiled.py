"""How numerical kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math licence except those that assume there is no NaN or infinity: failures must show.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs where a folder can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it. Numba sees only changes to the kernel's own file."""
    return numba.njit(inline="always", **_OPTIONS)(function)


@inlined
def rank(value: float) -> Any:
    """An integer that orders as |value| does. A maximum of integers is vectorised; one of floats is not."""
    return np.float64(abs(value)).view(np.int64)


@inlined
def ranked(rank: int) -> Any:
    """The inverse of `rank`."""
    return np.int64(rank).view(np.float64)
