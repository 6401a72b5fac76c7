"""The compiled loops over the network's nodes: table look-ups, Newton's update, and totals.

A slot is a node's share in one region. Slot i is node i's first; `following` chains any others.
"""

from __future__ import annotations

import numpy as np

from femfurnace.compiled import inlined, kernel, rank, ranked

COLDEST = -273.15
DEGREES = np.arange(-274.0, 6001.0)
"""Each material has an index that gives its table row at each of these temperatures."""

# Rows of `slots`. DEGREE is K_ii, and CONTENT, in J, is kept only for a node's further slots.
VOLUME, DEGREE, POTENTIAL, CONDUCTIVITY, CONTENT = range(5)
# Rows of `nodes`. DRAWN is Σ K_ii Θ and STIFFNESS is Σ K_ii λ.
TEMPERATURE, ENERGY, CAPACITY, DRAWN, STIFFNESS = range(5)
State = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The tables, their indexes, where each slot's index starts, `following`, `slots` and `nodes`."""


_BLOCK = 512  # nodes at a time, so that several loops over them stay in the nearest cache


@inlined
def _degree(temperature: float) -> np.int32:
    """Its place in DEGREES."""
    return np.int32(min(temperature + 274.0, 6274.0) if temperature > -274.0 else 0.0)


@inlined
def _read(table: np.ndarray, row: int, temperature: float) -> tuple[float, float, float, float]:
    """H, ρc, Θ and λ, from the flattened table's row that starts at `row`, or from a later one."""
    at = np.uint64(row)
    while temperature > table[at + np.uint64(1)]:
        at += np.uint64(8)
    offset = temperature - table[at]
    capacity, conductivity = table[at + np.uint64(3)], table[at + np.uint64(6)]
    rise, gain = offset * table[at + np.uint64(4)], offset * table[at + np.uint64(7)]
    enthalpy = table[at + np.uint64(2)] + offset * (capacity + 0.5 * rise)
    potential = table[at + np.uint64(5)] + offset * (conductivity + 0.5 * gain)
    return enthalpy, capacity + rise, potential, conductivity + gain


@kernel
def _refresh_node(state: State, node: int) -> None:
    """Fill in all that follows from one node's temperature."""
    table, indexes, index_start, following, slots, nodes = state
    temperature, slot = nodes[TEMPERATURE, node], np.uint64(node)
    energy = capacities = drawn = stiffness = 0.0
    while True:
        row = indexes[np.uint32(index_start[slot] + _degree(temperature))]
        enthalpy, capacity, potential, conductivity = _read(table, row, temperature)
        slots[POTENTIAL, slot], slots[CONDUCTIVITY, slot] = potential, conductivity
        slots[CONTENT, slot] = slots[VOLUME, slot] * enthalpy
        energy += slots[VOLUME, slot] * enthalpy
        capacities += slots[VOLUME, slot] * capacity
        drawn += slots[DEGREE, slot] * potential
        stiffness += slots[DEGREE, slot] * conductivity
        slot = np.uint64(following[slot])
        if not slot:
            break
    nodes[ENERGY, node], nodes[CAPACITY, node] = energy, capacities
    nodes[DRAWN, node], nodes[STIFFNESS, node] = drawn, stiffness


@kernel
def _refresh(state: State, first: np.uint64, last: np.uint64, places: np.ndarray) -> None:
    """The same for a block of nodes, in separate loops, of which the compiler vectorises all but one."""
    table, indexes, index_start, following, slots, nodes = state
    volume, degree, potential, conductivity = (
        slots[VOLUME],
        slots[DEGREE],
        slots[POTENTIAL],
        slots[CONDUCTIVITY],
    )
    temperature, energy, capacity = nodes[TEMPERATURE], nodes[ENERGY], nodes[CAPACITY]
    drawn, stiffness = nodes[DRAWN], nodes[STIFFNESS]
    for node in range(first, last):
        places[node - first] = index_start[node] + _degree(temperature[node])
    for node in range(first, last):
        values = _read(table, indexes[places[node - first]], temperature[node])
        energy[node], capacity[node], potential[node], conductivity[node] = values
    for node in range(first, last):
        energy[node], capacity[node] = volume[node] * energy[node], volume[node] * capacity[node]
    for node in range(first, last):
        drawn[node], stiffness[node] = degree[node] * potential[node], degree[node] * conductivity[node]
    for node in range(first, last if len(following) > len(temperature) else first):
        if following[node]:
            _refresh_node(state, node)


@kernel
def look_up(begin: int, end: int, state: State, given: np.ndarray) -> None:
    """Set the temperatures, and all that follows from them."""
    temperature, places = state[5][TEMPERATURE], np.empty(_BLOCK, dtype=np.uint32)
    for low in range(begin, end, _BLOCK):
        first, last = np.uint64(low), np.uint64(min(low + _BLOCK, end))
        for node in range(first, last):
            temperature[node] = COLDEST if given[node] < COLDEST else given[node]
        _refresh(state, first, last, places)


@inlined
def _reach(temperature: float) -> tuple[float, float]:
    """How far one update may go: radiation's tangent at a cold guess would lead to thousands of kelvin."""
    return 0.5 * (temperature + COLDEST), temperature + max(temperature - COLDEST, 500.0)


@kernel
def move(
    begin: int,
    end: int,
    state: State,
    change: np.ndarray,
    rate: float,
    conduction: float,
    slope: np.ndarray,
    precision: float,
    least: float,
) -> float:
    """Change the temperatures and look up their properties. Returns the largest change asked for.

    The change is applied to each node's own share of the residual, G = rate·E + conduction·K_ii Θ + slope·T,
    and G is inverted, to a fraction `precision` of the change plus `least` kelvin. So an update stops inside a
    narrow freezing range instead of leaping over it.
    """
    nodes, work, places = state[5], np.empty((4, _BLOCK)), np.empty(_BLOCK, dtype=np.uint32)
    temperature, energy, capacity = nodes[TEMPERATURE], nodes[ENERGY], nodes[CAPACITY]
    drawn, stiffness, largest = nodes[DRAWN], nodes[STIFFNESS], 0
    before, goal, allowed, missed = work[0], work[1], work[2], work[3]
    for start in range(begin, end, _BLOCK):
        first, last = np.uint64(start), np.uint64(min(start + _BLOCK, end))
        for node in range(first, last):
            tangent = rate * capacity[node] + conduction * stiffness[node] + slope[node]
            share = rate * energy[node] + conduction * drawn[node] + slope[node] * temperature[node]
            goal[node - first] = share + tangent * change[node]
            allowed[node - first] = tangent * (precision * abs(change[node]) + least)
        for node in range(first, last):
            old = before[node - first] = temperature[node]
            low, high = _reach(old)
            temperature[node] = min(max(old + change[node], low), high)
            largest = max(largest, rank(change[node]))
        _refresh(state, first, last, places)
        misses = 0
        for node in range(first, last):
            share = rate * energy[node] + conduction * drawn[node] + slope[node] * temperature[node]
            missed[node - first] = share - goal[node - first]
            misses += abs(share - goal[node - first]) > allowed[node - first]

        for node in range(first, last if misses else first):  # near a kink or a peak in the properties
            own = node - first
            excess = missed[own]
            if abs(excess) > allowed[own]:
                low, high = _reach(before[own])
                low, high = (before[own], high) if change[node] > 0 else (low, before[own])
                for _ in range(80):  # Newton's method within a bracket
                    new = temperature[node]
                    low, high = (low, new) if excess > 0 else (new, high)
                    step = excess / (rate * capacity[node] + conduction * stiffness[node] + slope[node])
                    if abs(excess) <= allowed[own] or min(high - low, abs(step)) < 2e-12:
                        break
                    new = temperature[node] = new - step if low < new - step < high else 0.5 * (low + high)
                    _refresh_node(state, node)
                    excess = rate * energy[node] + conduction * drawn[node] + slope[node] * new - goal[own]
    return ranked(largest)


@kernel
def region_totals(
    runs: np.ndarray,
    part: np.ndarray,
    owner: np.ndarray,
    slots: np.ndarray,
    nodes: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Rows of each part's heat content and its lowest and highest temperature.

    A run is a part, and the first and last of some consecutive slots that it holds.
    """
    size = nodes.shape[1]
    for region in range(totals.shape[1]):
        totals[0, region], totals[1, region], totals[2, region] = 0.0, np.inf, -np.inf
    for run in range(len(runs)):
        region, first, last = runs[run, 0], np.uint64(runs[run, 1]), np.uint64(runs[run, 2])
        content, low, high = 0.0, totals[1, region], totals[2, region]
        for slot in range(first, last if first < size else first):
            content += nodes[ENERGY, slot]
        for slot in range(first, first if first < size else last):
            content += slots[CONTENT, slot]
            totals[0, part[owner[slot]]] -= slots[CONTENT, slot]
        for slot in range(first, last):
            temperature = nodes[TEMPERATURE, owner[slot]]
            if (temperature < low or temperature > high) and slots[VOLUME, slot] > 0:
                low, high = min(low, temperature), max(high, temperature)
        totals[0, region] += content
        totals[1, region], totals[2, region] = low, high
