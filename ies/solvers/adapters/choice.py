"""Adapters by name."""

from ies.errors import InputError
from ies.solvers.adapters.automatic import Automatic
from ies.solvers.adapters.clarabel_tree import Clarabel
from ies.solvers.adapters.highs import Highs
from ies.solvers.adapters.protocol import Solver
from ies.solvers.adapters.pyomo_solver import PyomoSolver
from ies.solvers.adapters.scip import Scip

_BUILT_IN: tuple[Solver, ...] = (Automatic(), Clarabel(), Highs(), Scip())


def choose_solver(solver: Solver | str) -> Solver:
    """A name that is not one of ours is Pyomo's."""
    if isinstance(solver, str):
        solver = {each.name: each for each in _BUILT_IN}.get(solver) or PyomoSolver(solver)
    if not isinstance(solver, Solver):
        raise InputError(f"solver must be a name, or have `name` and `solve`, got {solver!r}")
    if isinstance(solver, PyomoSolver):
        solver.check_available()
    return solver
