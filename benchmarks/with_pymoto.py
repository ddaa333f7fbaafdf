"""The cantilever with pyMOTO's assembly and multigrid CG in the place of our analysis.

Material, filter and update stay ours, so the difference in time is the analysis alone.
"""

import json
import sys
import time

import numpy as np
import pymoto
from launch import EXAMPLES
from mpi4py import MPI
from pymoto import solvers

from lattopt import load_case
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.statics import Statics
from lattopt.optimizer.continuum import Continuum
from lattopt.optimizer.setup import build_continuum, build_method
from lattopt.problem import Problem, build_problem


class PymotoAnalysis:
    def __init__(self, problem: Problem) -> None:
        domain, size = problem.domain, problem.domain.cell_size
        grid = pymoto.VoxelDomain(*problem.case.domain.cells, size, size, size)
        self._nodes = grid.get_nodenumber(*np.rint(domain.points() / size).astype(int).T)
        self._cells = grid.get_elemnumber(*(domain.centres() / size).astype(int).T)
        self._held = (3 * self._nodes[:, None] + np.arange(3))[
            problem.conditions.mounting("default").held
        ]
        self._unknowns = grid.get_dofconnectivity(3)[self._cells]

        # Two materials, with (K, G) = (1/3, 1/2) and (2/3, 2/5), give the matrix of each modulus.
        samples = [
            pymoto.AssembleStiffness(grid, poisson_ratio=nu).stiffness_element for nu in (0, 0.25)
        ]
        self._matrices = np.tensordot(np.linalg.inv([[1 / 3, 1 / 2], [2 / 3, 2 / 5]]), samples, 1)
        self._assemble = pymoto.AssembleGeneral(grid, list(self._matrices), bc=self._held)

        levels = [solvers.GeometricMultigrid(grid, smooth_steps=2)]
        while levels[-1].sub_domain.nelx > 8:
            levels.append(solvers.GeometricMultigrid(levels[-1].sub_domain, smooth_steps=2))
            levels[-2].inner_level = levels[-1]
        self._solver = solvers.CG(preconditioner=levels[0], tol=1e-4)
        self._u = np.zeros(3 * grid.nnodes)

    def set_moduli(self, moduli: np.ndarray, void: np.ndarray | None = None) -> None:
        self._solver.update(self._assemble(*moduli[:, np.argsort(self._cells)]))

    def solve(self, load: np.ndarray, series: str, tolerance: float) -> Solution:
        force = load[np.argsort(self._nodes)].ravel()
        self._u = self._solver.solve(force, x0=self._u)
        return Solution(self._u.reshape(-1, 3)[self._nodes], float(force @ self._u), 0)

    def energies(self, displacement: np.ndarray) -> np.ndarray:
        u = self._u[self._unknowns]
        return np.array([np.vecdot(u @ matrix, u) for matrix in self._matrices])


across, iterations = map(int, sys.argv[1:])
case = load_case(EXAMPLES / "cantilever.toml", [f"domain.cells={[2 * across, across, across]}"])
problem = build_problem(case, MPI.COMM_SELF)
statics = Statics(problem.conditions, ["default"], lambda _: PymotoAnalysis(problem))
continuum = Continuum(problem, build_continuum(problem).material, statics)
method, start = build_method(continuum), time.perf_counter()
for _ in range(iterations):
    method.advance(evaluation := method.evaluate())
seconds = (time.perf_counter() - start) / iterations
print(json.dumps({"compliance": evaluation.response.compliance, "seconds_per_iteration": seconds}))
