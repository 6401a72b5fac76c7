from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peers import cases, ours, stepping, tuning, with_skfem
from benchmarks.peers.compare import Timing, renumbered
from benchmarks.peers.problem import THRESHOLD
from benchmarks.speed.peers import verdict
from femfurnace.geometry import Billet
from femfurnace.mesh.sweep import cut_into_simplices

SETTING = {name: values[0] for name, values in stepping.OPTIONS.items()}


def section(cells):
    """Heated gently, so that it stays below the peak of specific heat."""
    mesh = Billet(width=0.2, symmetry="quarter", divisions=(cells, cells), grading=1).mesh()
    return cases.problem(mesh, {"billet": ("carbon_steel", 20.0)}, {"surface": (600.0, 100.0, 0.5)}, 1800.0)


@pytest.fixture(scope="module")
def slab():
    return section(6)


@pytest.fixture(scope="module")
def converged(slab):
    return with_skfem.run(slab, SETTING | stepping.CONVERGED | {"steps": 200}).temperatures


def test_a_peer_and_femfurnace_draw_together_as_the_mesh_is_refined(slab, converged):
    finer = section(12)
    theirs = with_skfem.run(finer, SETTING | {"steps": 60, "newton": 0.01}).temperatures
    coarse = slab.error(ours.run(slab, {"tolerance": 0.02}).temperatures, converged)
    fine = finer.error(ours.run(finer, {"tolerance": 0.02}).temperatures, theirs)
    assert converged.max() > 300
    assert fine < 0.5 * coarse < THRESHOLD


@pytest.mark.parametrize("scheme", stepping.OPTIONS["scheme"])
def test_the_peers_steps_are_second_order(slab, converged, scheme):
    setting = SETTING | {"scheme": scheme, "linear": "direct", "grading": 2.0, "newton": 1e-3}
    coarse, fine = (
        slab.error(with_skfem.run(slab, setting | {"steps": steps}).temperatures, converged)
        for steps in (12, 24)
    )
    assert coarse / fine > 3


def test_the_search_finds_the_fewest_steps_that_pass(slab, converged):
    start = SETTING | {"scheme": "bdf2", "steps": tuning.LADDER[10]}
    found, _ = tuning.fewest_steps(with_skfem.run, slab, converged, start, np.inf)
    fewer = found | {"steps": tuning.LADDER[tuning.LADDER.index(found["steps"]) - 1]}
    errors = [slab.error(with_skfem.run(slab, each).temperatures, converged) for each in (found, fewer)]
    assert errors[0] <= THRESHOLD < errors[1]


@pytest.fixture(scope="module")
def tetrahedra():
    mesh = Billet(width=0.2, length=0.3, divisions=(4, 4, 5)).mesh()
    return cases.heated(cut_into_simplices(mesh))


EXACT = SETTING | {"linear": "direct", "scheme": "bdf2", "steps": 24}


def test_renumbering_keeps_the_answer(tetrahedra):
    ordered = renumbered(tetrahedra)
    assert not np.array_equal(ordered.points, tetrahedra.points)
    first, second = (with_skfem.run(each, EXACT).temperatures for each in (tetrahedra, ordered))
    assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.parametrize("matrix", ["product", "form"])
def test_ngsolve_solves_the_same_equations_as_scikit_fem(tetrahedra, matrix):
    pytest.importorskip("ngsolve")
    from benchmarks.peers import with_ngsolve

    theirs = with_ngsolve.run(tetrahedra, EXACT | {"matrix": matrix}).temperatures
    assert theirs == pytest.approx(with_skfem.run(tetrahedra, EXACT).temperatures, abs=1e-6)


def test_a_stored_answer_belongs_to_one_problem(slab):
    hotter = replace(slab, faces={"surface": replace(slab.faces["surface"], ambient=601.0)})
    assert hotter.fingerprint() != slab.fingerprint() == replace(slab).fingerprint()


def test_a_peer_short_of_the_accuracy_gives_only_a_bound():
    mine = Timing({}, np.zeros(1), 0.5, 10, 1, 1.0, None, 1.0, 1.0)
    assert verdict(mine, mine, [12, 20, 90], 15) == ["20.0", "12.0 to 90.0", 15, "met"]
    assert verdict(mine, mine, [12, 20, 90], 40)[-1] == "missed"
    assert verdict(mine, replace(mine, error=3.0), [5], 15) == ["over 5.0", "one round", 15, "not shown"]
    assert verdict(replace(mine, error=2.0), mine, [20], 15)[-1] == "not shown"
