"""Compiled kernels of the everyday linear solver: Krylov iteration on an incomplete factorisation.

The matrix is D + L + U, and the preconditioner is (P + L) P⁻¹ (P + U) with diagonal pivots P. By
Eisenstat's (1981) rearrangement, a product with the preconditioned matrix costs only one sweep each way.
Every kernel works on the rows from `begin` to `end`, so that two threads can share a sweep. L and U are
`Triangle`s, and vectors have one more entry than there are rows: a zero for their padding to point at.
"""

from __future__ import annotations

import numpy as np

from femfurnace.compiled import inlined, kernel

# Rows of `factors`. SCALE is 1/λ, TOTAL the sum of a column of L's constant entries, INVERSE 1/P, and EXCESS D/P − 2.
# WEIGHT is that of norms: P, or across materials, where the matrix is nearer to symmetric in T than in Θ, P/λ.
DIAGONAL, SCALE, TOTAL, INVERSE, EXCESS, WEIGHT = range(6)
# Rows of `work`.
SOLUTION, RESIDUAL, DIRECTION, SWEPT, REST = range(5)
_BLOCK = 512  # rows at a time, so that the vector loops round a sweep find them in the nearest cache
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


@inlined
def _group(columns: np.ndarray, values: np.ndarray, vector: np.ndarray, group: int) -> float:
    entry = _THREE * group
    return (
        values[entry] * vector[columns[entry]]
        + values[entry + _ONE] * vector[columns[entry + _ONE]]
        + values[entry + _TWO] * vector[columns[entry + _TWO]]
    )


@inlined
def _sweep(
    first: int,
    last: int,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    inverse: np.ndarray,
    vector: np.ndarray,
) -> None:
    """vector ← (1 + P⁻¹ triangle)⁻¹ vector, over these groups."""
    for group in range(np.uint64(first), np.uint64(last)):
        vector[rows[group]] -= inverse[rows[group]] * _group(columns, values, vector, group)


@kernel
def restate(
    links: np.ndarray,
    conductance: np.ndarray,
    conductivity: np.ndarray,
    owner: np.ndarray,
    columns: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    fill: np.ndarray,
    totals: np.ndarray,
    compensation: float,
    in_totals: bool,
) -> None:
    """Bring some entries up to date. A link is a pair, its entries in L and U, and the slots of their columns.

    `fill`, over the column's pivot, is what an entry of L takes from its row's pivot.
    """
    for link in range(links.shape[1]):
        pair, below, above = links[0, link], links[1, link], links[2, link]
        near, far = links[3, link], links[4, link]
        down = -conductance[pair] * (conductivity[near] / conductivity[owner[near]])
        up = -conductance[pair] * (conductivity[far] / conductivity[owner[far]])
        others = totals[columns[below]] - in_totals * down
        lower[below], upper[above], fill[below] = down, up, up * (down + compensation * others)


@kernel
def factorise(
    begin: int,
    end: int,
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    fill: np.ndarray,
    factors: np.ndarray,
    order: np.ndarray,
    conductivity: np.ndarray,
    symmetric: bool,
    diagonal: np.ndarray,
) -> None:
    """Take the diagonal in W/K by node, and find the pivots."""
    own, scale, total, pivots = factors[DIAGONAL], factors[SCALE], factors[TOTAL], factors[WEIGHT]
    inverse, excess = factors[INVERSE], factors[EXCESS]
    for low in range(begin, end, _BLOCK):
        first, last = np.uint64(low), np.uint64(min(low + _BLOCK, end))
        for row in range(first, last):
            own[row], scale[row] = diagonal[order[row]], conductivity[order[row]]
        for row in range(first, last):
            scale[row] = 1.0 / scale[row]
            pivots[row] = own[row] = own[row] * scale[row]
        for group in range(np.uint64(starts[first]), np.uint64(starts[last])):
            at = rows[group]
            # Obtuse cells can drive a pivot towards zero.
            pivot = max(pivots[at] - _group(columns, fill, inverse, group), abs(total[at]))
            pivots[at] = pivot = pivot if pivot > 1e-10 * own[at] else own[at]
            inverse[at] = 1.0 / pivot
        for row in range(first, last):
            excess[row] = own[row] * inverse[row] - 2.0
        for row in range(first, first if symmetric else last):
            pivots[row] *= scale[row]


@kernel
def load(
    begin: int,
    end: int,
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    lower: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
    order: np.ndarray,
    heat: np.ndarray,
) -> float:
    """Begin a solve: RESIDUAL ← (P + L)⁻¹ heat. Returns its squared norm."""
    residual, inverse, weight, norm = work[RESIDUAL], factors[INVERSE], factors[WEIGHT], 0.0
    for low in range(begin, end, _BLOCK):
        first, last = np.uint64(low), np.uint64(min(low + _BLOCK, end))
        for row in range(first, last):
            residual[row] = inverse[row] * heat[order[row]]
        _sweep(starts[first], starts[last], rows, columns, lower, inverse, residual)
        for row in range(first, last):
            norm += weight[row] * residual[row] ** 2
    for row in range(np.uint64(begin), np.uint64(end)):
        work[SOLUTION, row] = work[DIRECTION, row] = 0.0
    return norm


@kernel
def backward(
    begin: int,
    end: int,
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    upper: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
    vector: np.ndarray,
    keep: float,
) -> None:
    """DIRECTION ← vector + keep DIRECTION; SWEPT ← (P + U)⁻¹ P DIRECTION; REST ← DIRECTION + EXCESS SWEPT."""
    direction, swept, rest = work[DIRECTION], work[SWEPT], work[REST]
    inverse, excess = factors[INVERSE], factors[EXCESS]
    for high in range(end, begin, -_BLOCK):
        first, last = np.uint64(max(high - _BLOCK, begin)), np.uint64(high)
        for row in range(first, last):
            direction[row] = swept[row] = vector[row] + keep * direction[row]
        _sweep(starts[last], starts[first], rows, columns, upper, inverse, swept)
        for row in range(first, last):
            rest[row] = direction[row] + excess[row] * swept[row]


@kernel
def forward(
    begin: int,
    end: int,
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    lower: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
) -> float:
    """REST ← (P + L)⁻¹ P REST. The product is then SWEPT + REST; returns its inner product with DIRECTION."""
    direction, swept, rest = work[DIRECTION], work[SWEPT], work[REST]
    inverse, weight, curvature = factors[INVERSE], factors[WEIGHT], 0.0
    for low in range(begin, end, _BLOCK):
        first, last = np.uint64(low), np.uint64(min(low + _BLOCK, end))
        _sweep(starts[first], starts[last], rows, columns, lower, inverse, rest)
        for row in range(first, last):
            curvature += weight[row] * direction[row] * (swept[row] + rest[row])
    return curvature


@kernel
def advance(begin: int, end: int, factors: np.ndarray, work: np.ndarray, length: float) -> float:
    """Go along the last direction. Returns the residual's squared norm."""
    solution, residual, swept, rest = work[SOLUTION], work[RESIDUAL], work[SWEPT], work[REST]
    weight, norm = factors[WEIGHT], 0.0
    for row in range(np.uint64(begin), np.uint64(end)):
        solution[row] += length * swept[row]
        residual[row] -= length * (swept[row] + rest[row])
        norm += weight[row] * residual[row] ** 2
    return norm


@kernel
def spread(
    begin: int, end: int, order: np.ndarray, factors: np.ndarray, change: np.ndarray, solution: np.ndarray
) -> None:
    """From changes in Θ by row to changes in T by node."""
    for row in range(np.uint64(begin), np.uint64(end)):
        change[order[row]] = solution[row] * factors[SCALE, row]


@kernel
def conjugate_gradients(
    lower: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    upper: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    factors: np.ndarray,
    work: np.ndarray,
    order: np.ndarray,
    change: np.ndarray,
    heat: np.ndarray,
    reduction: float,
    limit: int,
) -> tuple[bool, int]:
    """A whole solve on one thread, into `change`. Returns whether it converged, and the products it took."""
    size = len(order)
    norm = load(0, size, *lower, factors, work, order, heat)
    goal, keep = max(reduction**2 * norm, 1e-200), 0.0
    for products in range(limit):
        if norm <= goal:
            spread(0, size, order, factors, change, work[SOLUTION])
            return True, products
        backward(0, size, *upper, factors, work, work[RESIDUAL], keep)
        curvature, previous = forward(0, size, *lower, factors, work), norm
        if not curvature > 0:
            break
        norm = advance(0, size, factors, work, norm / curvature)
        keep = norm / previous
    return False, limit


@kernel
def add_product(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray, product: np.ndarray
) -> None:
    for group in range(np.uint64(len(rows))):
        product[rows[group]] += _group(columns, values, vector, group)
