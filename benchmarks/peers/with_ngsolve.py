"""NGSolve: compiled forms under its TaskManager, with its own conjugate gradients and sparse Cholesky."""

from __future__ import annotations

import os

import ngsolve as ng
import numpy as np
from netgen import meshing

from benchmarks.peers import stepping, tuning
from benchmarks.peers.problem import Answer, Problem

# Its default for a variable coefficient may be richer than first-order cells need.
RULES = {ng.TRIG: 0, ng.TET: 0, ng.QUAD: 2, ng.HEX: 2, ng.PRISM: 2}
# How the matrix is made: "form" assembles a compiled integrand, and "native" compiles that to C++, which takes
# many seconds in every process. "product" multiplies sparse operators, on triangles and tetrahedra only.
OPTIONS = stepping.OPTIONS | {
    "linear": [*stepping.OPTIONS["linear"], "gauss_seidel"],
    "matrix": ["product", "form", "native"],
}
_forms: dict[bool, Forms] = {}


def _mesh(problem: Problem) -> ng.Mesh:
    dimension = problem.points.shape[1]
    mesh = meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.ascontiguousarray(np.pad(problem.points, ((0, 0), (0, 3 - dimension)))))
    for name, region in problem.regions.items():
        index = mesh.AddRegion(name, dim=dimension)
        for kind, block in region.cells.items():
            if kind in ("wedge", "hexahedron"):
                for cell in (block + 1).tolist():
                    mesh.Add(meshing.Element3D(index, cell))
            else:
                mesh.AddElements(
                    dim=dimension, index=index, data=np.ascontiguousarray(block, np.int32), base=0
                )
    return ng.Mesh(mesh)


def _piecewise(table: np.ndarray, temperature):
    """Linear interpolation as a tree of conditions, which is vectorised and can be compiled."""
    knots, values = table.tolist()
    if len(knots) == 2:
        return values[0] + (values[1] - values[0]) / (knots[1] - knots[0]) * (temperature - knots[0])
    middle = len(knots) // 2
    above, below = _piecewise(table[:, middle:], temperature), _piecewise(table[:, : middle + 1], temperature)
    return ng.IfPos(temperature - knots[middle], above, below)


class Forms:
    """The mesh and the compiled integrands. Making them is not counted as solver time."""

    def __init__(self, problem: Problem, native: bool) -> None:
        self.problem, self.mesh = problem, _mesh(problem)
        self.space = ng.H1(self.mesh, order=1)
        (trial, test), self.field = self.space.TnT(), ng.GridFunction(self.space)
        self.rules = {shape: ng.IntegrationRule(shape, order) for shape, order in RULES.items()}
        self.conduction, self.volumes = [], []
        for name, region in problem.regions.items():
            measure = ng.dx(self.mesh.Materials(name), intrules=self.rules)
            integrand = _piecewise(region.conductivity, self.field) * (ng.grad(trial) * ng.grad(test))
            self.conduction.append(integrand.Compile(realcompile=native, maxderiv=0, wait=True) * measure)
            self.volumes.append(test * measure)


class Assembled:
    """The matrix from NGSolve's loop over the cells."""

    def __init__(self, forms: Forms) -> None:
        self.field, self.form = forms.field, ng.BilinearForm(forms.space, symmetric=True)
        for integral in forms.conduction:
            self.form += integral

    def __call__(self, temperature: np.ndarray) -> ng.BaseMatrix:
        self.field.vec.FV().NumPy()[:] = temperature
        return self.form.Assemble().mat


class Multiplied:
    """The same matrix as Gᵀ (λ/V) G, where G integrates the gradient over each simplex of volume V.

    NGSolve's loop is made for high orders. It spends longer on reaching a linear simplex than this does on all of it.
    """

    def __init__(self, forms: Forms) -> None:
        constants, dimension = ng.L2(forms.mesh, order=0), forms.mesh.dim
        integrand = ng.grad(forms.space.TrialFunction()) * (constants**dimension).TestFunction()
        self.scaled = ng.BilinearForm(integrand * ng.dx(intrules=forms.rules)).Assemble().mat
        self.transposed = self.scaled.CreateTranspose()
        self.entries = self.scaled.AsVector().FV().NumPy().reshape(dimension, constants.ndof, dimension + 1)
        volumes = ng.Integrate(1, forms.mesh, order=0, element_wise=True).NumPy()
        self.gradients = self.entries / volumes[:, None]
        self.blocks = [
            (np.ascontiguousarray(block.T), region.conductivity)
            for region in forms.problem.regions.values()
            for block in region.cells.values()
        ]

    def __call__(self, temperature: np.ndarray) -> ng.BaseMatrix:
        conductivity = [np.interp(temperature[nodes].mean(axis=0), *table) for nodes, table in self.blocks]
        np.multiply(self.gradients, np.concatenate(conductivity)[:, None], out=self.entries)
        return self.transposed @ self.scaled


class Library:
    def __init__(self, forms: Forms, setting: dict) -> None:
        self.linear, self.solves, self.factor, self.matrix = setting["linear"], 0, None, None
        self.conduction = (Multiplied if setting["matrix"] == "product" else Assembled)(forms)
        loads = [ng.LinearForm(integral).Assemble() for integral in forms.volumes]
        self.volumes = [load.vec.FV().NumPy().copy() for load in loads]
        self.given, self.found = forms.field.vec.CreateVector(), forms.field.vec.CreateVector()

    def assemble(self, temperature: np.ndarray) -> None:
        self.stiffness = self.conduction(temperature)
        if self.matrix is None:
            self.matrix = self.stiffness.CreateMatrix()
            _, columns, starts = map(np.asarray, self.matrix.CSR())
            rows = np.arange(len(temperature)).repeat(np.diff(starts.astype(int)))
            self.diagonal = np.flatnonzero(rows == columns)

    def conduct(self, temperature: np.ndarray) -> np.ndarray:
        self.given.FV().NumPy()[:] = temperature
        self.found.data = self.stiffness * self.given
        return self.found.FV().NumPy()

    def solve(self, diagonal: np.ndarray, residual: np.ndarray) -> np.ndarray:
        self.matrix.AsVector().data = self.stiffness.AsVector()
        self.matrix.AsVector().FV().NumPy()[self.diagonal] += diagonal
        self.given.FV().NumPy()[:] = residual
        if self.linear in ("jacobi", "gauss_seidel"):
            inverse = self.matrix.CreateSmoother(GS=self.linear == "gauss_seidel")
        else:
            if self.factor is None:
                self.factor = self.matrix.Inverse(inverse="sparsecholesky")
            elif self.linear == "direct" or self.solves % stepping.REUSES == 0:
                self.factor.Update()
            inverse, self.solves = self.factor, self.solves + 1
        if self.linear != "direct":
            inverse = ng.CGSolver(
                self.matrix, inverse, printrates=False, tol=stepping.LINEAR_TOLERANCE, maxiter=2000
            )
        self.found.data = inverse * self.given
        return self.found.FV().NumPy()


def run(problem: Problem, setting: dict, limit: float = np.inf) -> Answer:
    ng.SetNumThreads(int(os.environ.get("OMP_NUM_THREADS", "2")))
    native = setting["matrix"] == "native"
    if native not in _forms or _forms[native].problem is not problem:
        _forms[native] = Forms(problem, native)
    with ng.TaskManager():
        return stepping.march(problem, setting, limit, lambda: Library(_forms[native], setting))


def search(problem: Problem, limit: float, hint: dict | None = None) -> dict:
    kinds = {kind for region in problem.regions.values() for kind in region.cells}
    options = OPTIONS if kinds <= {"triangle", "tetra"} else OPTIONS | {"matrix": ["form", "native"]}
    return tuning.second_order(run, problem, options, limit, hint)
