"""Solves with the Jacobian, by the cheapest method that converges.

Incomplete-factor sweeps serve most steps. When they take too long (steady states, very long steps), a
sparse LU in 2D or algebraic multigrid in 3D takes over, and is reused for as long as it works.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from femfurnace.solver import sweeps
from femfurnace.solver.halves import bind
from femfurnace.solver.jacobian import Jacobian
from femfurnace.solver.term import Term

Product = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""For a search direction: the change in the solution that it stands for, and the change in the residual."""


class LinearSolver:
    """Terms that couple distant nodes enter only as products, so no dense block joins the sparse matrix."""

    def __init__(self, jacobian: Jacobian, coupled: Sequence[Term], dimension: int) -> None:
        self.jacobian, self.coupled = jacobian, coupled
        self.direct = dimension == 2 or jacobian.size < 2000
        self.products = 0
        self.forget()
        work, self._change = np.zeros((5, jacobian.size + 1)), np.zeros(jacobian.network.size)
        self._solution, self._residual, _, self._swept, self._rest = work[:, :-1]
        factors = jacobian.factors
        self._load = jacobian.downward(sweeps.load, *jacobian.lower, factors, work, jacobian.order)
        self._backward = jacobian.upward(sweeps.backward, *jacobian.upper, factors, work)
        self._forward = jacobian.downward(sweeps.forward, *jacobian.lower, factors, work)
        self._advance = bind(sweeps.advance, jacobian.halves, factors, work, join=sum)
        self._spread = bind(sweeps.spread, jacobian.halves, jacobian.order, factors, self._change)
        triangles: Any = tuple(jacobian.lower), tuple(jacobian.upper)
        arrays: Any = *triangles, factors, work, jacobian.order, self._change
        self._on_one_thread: Callable[..., tuple[bool, int]] = partial(sweeps.conjugate_gradients, *arrays)
        self._limit = 80 if self.direct else 300

    def forget(self) -> None:
        """Go back to the cheapest method, so that what follows does not depend on what came before."""
        self._conjugate = not self.coupled
        self._inverse: Callable[[np.ndarray], np.ndarray] | None = None

    def solve(self, heat: np.ndarray, reduction: float) -> np.ndarray | None:
        """The change in nodal temperatures that takes up this heat (valid until the next call), or None."""
        if self._conjugate:
            # Where materials meet the matrix is only nearly symmetric, which serves for a few iterations.
            limit = self._limit if self.jacobian.symmetric else 20
            iterate = self._on_one_thread if len(self.jacobian.halves) == 1 else self._on_two_threads
            self._conjugate, products = iterate(heat, reduction, limit)
            self.products += products
            if self._conjugate:
                return self._change
        solution = None
        if self._inverse is not None:
            solution = self._by_inverse(heat, reduction, 10 if self.direct else 25)
        elif self.coupled or not self.jacobian.symmetric:
            solution = self._by_sweeps(heat, reduction, self._limit // 2)
        if solution is None:
            self._inverse = _factorise(self.jacobian) if self.direct else _multigrid(self.jacobian)
            solution = self._by_inverse(heat, reduction, 300)
        if solution is None:
            return None
        self._spread(solution)
        return self._change

    def _coupling(self, solution: np.ndarray) -> np.ndarray:
        self._spread(solution)
        heat = np.zeros(len(self._change))
        for term in self.coupled:
            term.couple(self._change, heat)
        return heat[self.jacobian.order]

    def _on_two_threads(self, heat: np.ndarray, reduction: float, limit: int) -> tuple[bool, int]:
        """`sweeps.conjugate_gradients`, with each of its kernels shared out."""
        norm = self._load(heat)
        goal, keep = max(reduction**2 * norm, 1e-200), 0.0
        for products in range(limit):
            if norm <= goal:
                self._spread(self._solution)
                return True, products
            self._backward(self._residual, keep)
            curvature, previous = self._forward(), norm
            if not curvature > 0:
                break
            norm = self._advance(norm / curvature)
            keep = norm / previous
        return False, limit

    def _by_sweeps(self, heat: np.ndarray, reduction: float, limit: int) -> np.ndarray | None:
        factors = self.jacobian.factors[:, :-1]

        def product(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            self.products += 1
            self._backward(direction, 0.0)
            if self.coupled:
                self._rest -= factors[sweeps.INVERSE] * self._coupling(self._swept)
            self._forward()
            return self._swept, self._swept + self._rest

        self._load(heat)
        weights = factors[sweeps.SCALE] / factors[sweeps.INVERSE]
        return _stabilised_biconjugate(product, self._residual, weights, reduction, limit)

    def _by_inverse(self, heat: np.ndarray, reduction: float, limit: int) -> np.ndarray | None:
        matrix, inverse = self.jacobian, self._inverse
        if inverse is None:
            return None

        def product(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            self.products += 1
            solved = inverse(direction)
            effect = matrix.multiply(solved)
            return solved, effect - self._coupling(solved) if self.coupled else effect

        # The residual's norm hides smooth errors, so more is asked of it.
        weights = matrix.factors[sweeps.SCALE, :-1] / matrix.factors[sweeps.DIAGONAL, :-1]
        return _stabilised_biconjugate(product, heat[matrix.order], weights, 0.1 * reduction, limit)


def _stabilised_biconjugate(
    product: Product, residual: np.ndarray, weights: np.ndarray, reduction: float, limit: int
) -> np.ndarray | None:
    """BiCGStab (van der Vorst, 1992) in a weighted norm. SciPy's cannot share the sweeps of a product."""
    solution, direction, shadow = np.zeros_like(residual), residual.copy(), weights * residual
    alignment = shadow @ residual
    goal = reduction**2 * alignment
    if alignment < 1e-200:
        return solution
    with np.errstate(all="ignore"):
        for _ in range(limit):
            change, effect = product(direction)
            length = alignment / (shadow @ effect)
            solution += length * change
            residual -= length * effect
            if (weights * residual) @ residual <= goal:
                return solution
            change, smoothing = product(residual)
            weighted = weights * smoothing
            damping = (weighted @ residual) / (weighted @ smoothing)
            solution += damping * change
            residual -= damping * smoothing
            norm = (weights * residual) @ residual
            if not norm > goal:
                return solution if np.isfinite(norm) else None
            previous, alignment = alignment, shadow @ residual
            direction = residual + alignment / previous * length / damping * (direction - damping * effect)
    return None


def _factorise(matrix: Jacobian) -> Callable[[np.ndarray], np.ndarray] | None:
    from scipy.sparse.linalg import splu

    try:
        options = {"SymmetricMode": True}
        return splu(matrix.to_scipy().tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
    except RuntimeError:  # singular
        return None


def _multigrid(matrix: Jacobian) -> Callable[[np.ndarray], np.ndarray]:
    import pyamg

    # Coarsening assumes that a constant is the smoothest error, which across materials holds for T, not Θ.
    scale = 1.0 if matrix.symmetric else 1.0 / matrix.factors[sweeps.SCALE, :-1]
    cycle = pyamg.ruge_stuben_solver(
        (matrix.to_scipy() * scale).tocsr(),
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=500,
        coarse_solver="splu",
    ).aspreconditioner()
    return lambda vector: scale * (cycle @ vector)
