"""View factors between patches, counted by rays and then made reciprocal and closed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from femfurnace.radiation import emission
from femfurnace.radiation.scene import CHUNK, Scene, in_threads
from femfurnace.radiation.tracing import ESCAPED, PLANAR

_FEWEST_RAYS = 256


@dataclass(frozen=True, eq=False)
class Tally:
    """Where rays ended. `counts` has a row for each source, and a column for each patch and then for the rest.

    `strays` is the area whose rays met each facet that is in no patch; its last entry is for those that escaped.
    """

    counts: np.ndarray
    strays: np.ndarray


@dataclass(frozen=True, eq=False)
class ViewFactors:
    """`exchange` holds Aᵢ Fᵢⱼ and is symmetric. With `outside`, the area that sees no patch, its rows sum to `areas`.

    `error` is the largest error of a row's sum before the rows were closed.
    """

    areas: np.ndarray
    exchange: np.ndarray
    outside: np.ndarray
    error: float


def _ends(hits: np.ndarray, patch: np.ndarray, patches: int, strays: np.ndarray, weight: float) -> np.ndarray:
    """The rays that met each patch, and none. The few that mirrors trap are left out."""
    hits = hits[hits >= ESCAPED]
    targets = np.where(hits < 0, -1, patch[hits])
    np.add.at(strays, hits[targets < 0], weight)
    return np.bincount(targets % (patches + 1), minlength=patches + 1)


def from_patches(scene: Scene, patch: np.ndarray, rays: int) -> Tally:
    """Cast about `rays` rays. `patch` gives each facet's patch, or −1 where it only casts a shadow."""
    patches, of_shape = int(patch.max()) + 1, patch[scene.owner]
    order = np.argsort(of_shape, kind="stable")
    starts = np.searchsorted(of_shape[order], np.arange(patches + 1))
    areas = np.bincount(patch + 1, scene.areas)[1:]
    # Half go by area, for the heat flows, and half to each patch alike, for the small ones' temperatures.
    wanted = np.maximum(0.5 * rays * (areas / areas.sum() + 1 / patches), _FEWEST_RAYS)
    numbers = 2 ** np.round(np.log2(wanted)).astype(np.int64)
    # One sequence runs on through the patches, so that the errors of neighbours cancel.
    firsts, cursor = np.zeros(patches, dtype=np.int64), 0
    for source in np.argsort(-numbers, kind="stable"):
        firsts[source], cursor = cursor, cursor + numbers[source]
    counts = np.zeros((patches, patches + 1))

    def cast(sources: np.ndarray) -> np.ndarray:
        strays = np.zeros(scene.size + 1)
        for source in sources.tolist():
            own, number = order[starts[source] : starts[source + 1]], int(numbers[source])
            shapes, sizes = scene.shapes[own], scene.shape_areas[own]
            for done in range(0, number, CHUNK):
                size = min(CHUNK, number - done)
                places = (np.arange(done, done + size) + 0.5) / number
                samples = emission.sobol(firsts[source] + done, size)
                hits = scene.cast(*emission.from_surface(scene.form, shapes, sizes, places, samples))[0]
                counts[source] += _ends(hits, patch, patches, strays, areas[source] / number)
        return strays

    return Tally(
        counts, np.sum(in_threads(cast, np.array_split(np.arange(patches), min(patches, 32))), axis=0)
    )


def from_radiator(scene: Scene, patch: np.ndarray, start: np.ndarray, end: np.ndarray, rays: int) -> Tally:
    """The same for a point or a line that radiates evenly in all directions, with shares in place of areas."""
    number, strays = 2 ** round(np.log2(rays)), np.zeros(scene.size + 1)
    origins, directions = emission.from_line(start, end, number)
    # Directions are most evenly spread about z, so that is laid along the axis, if there is one.
    hits = scene.cast(origins, directions if scene.form == PLANAR else directions[:, [0, 2, 1]])[0]
    return Tally(_ends(hits, patch, int(patch.max()) + 1, strays, 1 / number)[None].astype(float), strays)


def reconcile(counts: np.ndarray, areas: np.ndarray, closed: bool) -> ViewFactors:
    """Reciprocal view factors whose rows sum to one. If `closed`, rays that met no patch are shared out."""
    density = np.maximum(counts.sum(axis=1), 1.0) / areas
    # The rays of both patches estimate one exchange area, so they are pooled.
    exchange = counts[:, :-1] + counts[:, :-1].T
    for row, own in zip(exchange, density, strict=True):
        row /= own + density
    outside = np.zeros(len(areas)) if closed else counts[:, -1] / density
    error = float(np.abs((exchange.sum(axis=1) + outside) / areas - 1).max())

    factors = _closing_factors(exchange, outside, areas)
    for row, own in zip(exchange, factors, strict=True):
        row *= own * factors
    outside *= factors
    exchange[np.diag_indices(len(areas))] += areas - outside - exchange.sum(axis=1)
    return ViewFactors(areas, exchange, outside, error)


def _closing_factors(exchange: np.ndarray, outside: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Solves dᵢ (Σ Sᵢⱼ dⱼ + outsideᵢ) = Aᵢ by Newton's method in log d. Scaling keeps zeros, signs and symmetry."""
    factors, root = np.ones(len(areas)), np.sqrt(areas)
    for _ in range(12):
        sums = factors * (exchange @ factors + outside)
        if np.abs(sums / areas - 1).max() < 1e-13:
            break
        # Two plates that see only each other make the matrix singular, but for this shift.
        diagonal, scale = sums / areas + 1e-7, factors / root
        matrix = LinearOperator(
            exchange.shape, lambda x, d=diagonal, s=scale: d * x + s * (exchange @ (s * x)), dtype=float
        )
        step = cg(matrix, (areas - sums) / root, rtol=1e-4, maxiter=200)[0] / root
        factors = factors * np.exp(np.clip(step, -0.5, 0.5))
    return factors
