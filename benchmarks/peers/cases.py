"""The cases, stated once for every code. All values are assumed: only the comparison matters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import femfurnace as ff
from benchmarks.peers.problem import Face, Problem, Region
from femfurnace.geometry import Billet, Layer, Vessel
from femfurnace.materials.enthalpy import tabulate
from femfurnace.mesh.mesh import Mesh
from femfurnace.mesh.session import generate, session
from femfurnace.mesh.topology import boundary_facets

PROBES, COLDEST, HOTTEST = 200, -50.0, 1800.0
HALF_BLOOM = np.array([0.125, 0.15, 0.5])


def _thinned(temperature: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The few points that give the table within 0.1 %, so that a peer's look-ups are cheap."""
    kept = [0, len(values) - 1]
    while (miss := np.abs(np.interp(temperature, temperature[kept], values[kept]) / values - 1)).max() > 1e-3:
        kept = sorted([*kept, int(miss.argmax())])
    return np.array([temperature[kept], values[kept]])


def _region(cells, material: str, initial: float) -> Region:
    rows = tabulate(ff.material(material))
    start, end, heat, capacity, capacity_slope, _, conductivity, conductivity_slope = rows[
        (rows[:, 0] >= COLDEST) & (rows[:, 1] <= HOTTEST)
    ].T
    # Two points inside each interval keep a jump, such as that of latent heat, a jump.
    offsets = np.outer(end - start, [0.002, 0.998])
    temperature = (start[:, None] + offsets).ravel()
    quarters = np.outer(end - start, np.arange(4) / 4)
    enthalpy = heat[:, None] + quarters * (capacity[:, None] + 0.5 * quarters * capacity_slope[:, None])
    return Region(
        cells,
        material,
        initial,
        _thinned(temperature, (conductivity[:, None] + offsets * conductivity_slope[:, None]).ravel()),
        _thinned(temperature, (capacity[:, None] + offsets * capacity_slope[:, None]).ravel()),
        np.array([(start[:, None] + quarters).ravel(), enthalpy.ravel()]),
    )


def problem(mesh: Mesh, materials, faces, duration: float, measure: str = "largest") -> Problem:
    """Probed at a third, two thirds and the end; at random nodes, and the nearest and farthest from the origin."""
    distance = np.linalg.norm(mesh.points, axis=1)
    chosen = np.random.default_rng(0).permutation(len(distance))[:PROBES]
    return Problem(
        mesh.points,
        {name: _region(cells, *materials[name]) for name, cells in mesh.regions.items()},
        {name: Face(mesh.faces[name], *values) for name, values in faces.items()},
        tuple(duration * third / 3 for third in (1, 2, 3)),
        np.array([distance.argmin(), distance.argmax(), *chosen]),
        measure,
    )


def heated(mesh: Mesh) -> Problem:
    """The loads of geometries/bloom_3d.toml."""
    return problem(mesh, {"billet": ("carbon_steel", 20.0)}, {"surface": (1250.0, 50.0, 0.5)}, 5400.0)


def bloom() -> Problem:
    return heated(ff.load_case("bloom_3d").mesh())


def billet() -> Problem:
    return heated(ff.load_case("bloom_2d").mesh())


def _where(points: np.ndarray, facets, test: Callable[[np.ndarray], np.ndarray]):
    return {kind: block[test(points[block].mean(axis=1))] for kind, block in facets.items()}


def unstructured() -> Problem:
    with session() as geometry:
        box = geometry.add_box(0, HALF_BLOOM[0], 0, HALF_BLOOM[1], 0, HALF_BLOOM[2], mesh_size=0.0054)
        mesh = generate(geometry, {"billet": [box.volume]}, {})
    surface = _where(mesh.points, boundary_facets(mesh), lambda x: np.isclose(x, HALF_BLOOM).any(axis=1))
    return heated(Mesh(mesh.points, mesh.regions, {"surface": surface}))


def vessel_mesh(sector: float | None = None, segments: int | None = None) -> Mesh:
    backing = {"fireclay": 0.075, "asbestos_board": 0.01, "carbon_steel": 0.016}
    layers = [Layer(name, thickness) for name, thickness in backing.items()]
    return Vessel(
        diameter=2.4,
        hearth_depth=0.55,
        wall_height=1.1,
        hearth=[Layer("periclase_brick", 0.3), *layers],
        wall=[Layer("periclase_brick", 0.3), *layers],
        roof=[Layer("silica_brick", 0.23)],
        sector=sector,
        segments=segments,
        first_cell=0.005,
    ).mesh()


def fired(mesh: Mesh) -> Problem:
    faces = {"cavity": (1300.0, 30.0, 0.5), "outside": (20.0, 10.0, 0.8)}
    return problem(mesh, {name: (name, 20.0) for name in mesh.regions}, faces, 6 * 3600.0)


def vessel() -> Problem:
    """A quarter of a cold arc furnace with four layers in its hearth, heated by a burner for six hours."""
    return fired(vessel_mesh(90, 12))


def freezing() -> Problem:
    """A quarter of a 150 mm strand of liquid steel, cooled hard for three minutes."""
    mesh = Billet(width=0.15, symmetry="quarter", divisions=(60, 60), grading=1).mesh()
    return problem(mesh, {"billet": ("carbon_steel", 1550.0)}, {"surface": (30.0, 800.0, 0.8)}, 180.0, "rms")


def chamber_mesh(half: np.ndarray, load: float, chamber: float) -> Mesh:
    """A cube in a hollow cube. `half` has the grid lines out from the middle; the others are half widths."""
    lines = np.concatenate([-half[::-1], [0.0], half])
    grid = Billet(width=1, length=1, divisions=(len(lines) - 1,) * 3, grading=1).mesh()
    points = np.interp(grid.points, np.linspace(-0.5, 0.5, len(lines)), lines).round(9)
    cells = grid.regions["billet"]["hexahedron"]
    reach = np.abs(points[cells].mean(axis=1)).max(axis=1)
    blocks = {"steel": cells[reach < load], "brick": cells[reach > chamber]}
    used = np.unique(np.concatenate(list(blocks.values())))
    points = points[used]
    regions = {name: {"hexahedron": np.searchsorted(used, block)} for name, block in blocks.items()}
    skin = boundary_facets(Mesh(points, regions, {}))
    faces = {
        name: _where(points, skin, lambda x, at=at: np.isclose(np.abs(x).max(axis=1), at))
        for name, at in (("load", load), ("chamber", chamber), ("outside", half[-1]))
    }
    return Mesh(points, regions, faces)


def enclosed(mesh: Mesh, duration: float) -> Problem:
    return problem(
        mesh,
        {"steel": ("carbon_steel", 20.0), "brick": ("fireclay", 1200.0)},
        {"load": (None, 0.0, 0.8), "chamber": (None, 0.0, 0.8), "outside": (20.0, 10.0, 0.0)},
        duration,
    )


def enclosure() -> Problem:
    """A cold 300 mm steel cube in the middle of a hot, closed 600 mm brick chamber, for 15 minutes."""
    half = np.array([0.06, 0.115, 0.15, 0.225, 0.3, 0.304, 0.312, 0.327, 0.35])
    return enclosed(chamber_mesh(half, 0.15, 0.3), 900.0)


CASES = {case.__name__: case for case in (bloom, unstructured, vessel, billet, freezing, enclosure)}
