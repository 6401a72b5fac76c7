"""The sparse Jacobian over the free nodes.

Each column is divided by its node's conductivity, so the unknown is the change in Θ. The off-diagonal
entries are then the constant unit conductances, except where two materials or a contact meet.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from femfurnace.solver import sweeps
from femfurnace.solver.halves import bind, halves
from femfurnace.solver.network import Network
from femfurnace.solver.triangles import ordering, triangle


class Jacobian:
    """D + L + U in the layout of `sweeps`, with the free nodes in `order`, and an entry for each major pair."""

    def __init__(self, network: Network, free: np.ndarray) -> None:
        self.network, owner = network, network.owner
        pairs, free_slots = np.flatnonzero(network.major), free.take(owner)
        near, far = network.first.take(pairs), network.second.take(pairs)
        if not free.all():
            kept = free_slots.take(near) & free_slots.take(far)
            pairs, near, far = pairs[kept], near[kept], far[kept]
        self.order, self._wings, self._spine = ordering(owner.take(near), owner.take(far), free)
        self.size = size = len(self.order)
        self.halves = halves(size)
        rank = np.zeros(network.size, dtype=np.uint32)
        rank[self.order] = np.arange(size)
        rank = rank.take(owner)
        first, second = rank.take(near), rank.take(far)
        early, late = np.minimum(first, second), np.maximum(first, second)
        self.lower, below = triangle(late, early, size, upper=False)
        self.upper, above = triangle(early, late, size, upper=True)
        # Exclusive-or with this swaps a pair's slots where the first comes later.
        swap = (first > second) * (near ^ far)
        links = np.array([pairs.astype(np.uint32), below, above, near ^ swap, far ^ swap])
        uneven = network.uneven.take(near) | network.uneven.take(far)
        self._stale, self.symmetric = True, not uneven.any()
        self._even = links if self.symmetric else links.compress(~uneven, axis=1)
        self._uneven = links.compress(uneven, axis=1)
        self.factors, self._fill = np.zeros((6, size + 1)), np.zeros(len(self.lower.values))
        arrays = *self.lower[:3], self._fill, self.factors, self.order, network.conductivity, self.symmetric
        self._factorise = self.downward(sweeps.factorise, *arrays)

    def reshape(self) -> None:
        """The network's conductances have changed."""
        self._stale = True

    def _take_conductances(self) -> None:
        conductances, self._stale = self.network.conductance.take(self._even[0]), False
        # Putting dropped fill back on the pivots keeps smooth errors cheap, unless obtuse cells are common.
        obtuse = 0.5 - 0.5 * (conductances.sum() + 1e-300) / (np.abs(conductances).sum() + 1e-300)
        self._compensation = max(0.98 - 6 * float(obtuse), 0.2)
        columns = self.lower.columns.take(self._even[1])
        self.factors[sweeps.TOTAL] = -np.bincount(columns, conductances, self.size + 1)
        self._restate(self._even)

    def _restate(self, links: np.ndarray) -> None:
        network, lower = self.network, self.lower
        state = network.conductance, network.conductivity, network.owner
        entries = lower.columns, lower.values, self.upper.values, self._fill, self.factors[sweeps.TOTAL]
        sweeps.restate(links, *state, *entries, self._compensation, links is self._even)

    def linearise(self, diagonal: np.ndarray) -> None:
        """Take the network's state, and factorise. `diagonal` is in W/K for every node."""
        if self._stale:
            self._take_conductances()
        if not self.symmetric:
            self._restate(self._uneven)
        self._factorise(diagonal)

    def downward(self, kernel: Callable[..., Any], *arrays: Any) -> Callable[..., Any]:
        """Bind a kernel in which each row needs the earlier ones. What its parts return is added up."""
        wings, spine = bind(kernel, self._wings, *arrays), self._spine
        if spine is None:
            return wings
        return lambda *rest: sum(filter(None, [*wings(*rest), kernel(*spine, *arrays, *rest)]))

    def upward(self, kernel: Callable[..., Any], *arrays: Any) -> Callable[..., Any]:
        """Bind a kernel in which each row needs the later ones."""
        wings, spine = bind(kernel, self._wings, *arrays), self._spine
        if spine is None:
            return wings
        return lambda *rest: (kernel(*spine, *arrays, *rest), wings(*rest))

    def to_scipy(self) -> sparse.csr_array:
        diagonal = sparse.diags_array(self.factors[sweeps.DIAGONAL, :-1])
        return (self.lower.to_scipy() + self.upper.to_scipy() + diagonal).tocsr()

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        product, padded = self.factors[sweeps.DIAGONAL, :-1] * vector, np.append(vector, 0.0)
        for side in (self.lower, self.upper):
            sweeps.add_product(*side[1:], padded, product)
        return product
