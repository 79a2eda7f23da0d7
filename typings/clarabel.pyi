from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

class ZeroConeT:
    def __init__(self, dim: int) -> None: ...

class NonnegativeConeT:
    def __init__(self, dim: int) -> None: ...

class SecondOrderConeT:
    def __init__(self, dim: int) -> None: ...

class SolverStatus: ...

class DefaultSettings:
    verbose: bool
    max_threads: int
    direct_solve_method: str
    iterative_refinement_enable: bool
    iterative_refinement_reltol: float
    iterative_refinement_abstol: float
    equilibrate_enable: bool
    tol_feas: float
    tol_gap_abs: float
    tol_gap_rel: float

class DefaultInfo:
    gap_rel: float
    res_primal: float
    res_dual: float

class DefaultSolution:
    status: SolverStatus
    x: list[float]
    z: list[float]
    obj_val: float
    obj_val_dual: float
    r_prim: float
    r_dual: float

class DefaultSolver:
    def __init__(
        self,
        P: sparse.csc_array[np.float64],
        q: NDArray[np.float64],
        A: sparse.csc_array[np.float64],
        b: NDArray[np.float64],
        cones: Sequence[ZeroConeT | NonnegativeConeT | SecondOrderConeT],
        settings: DefaultSettings,
    ) -> None: ...
    def set_termination_callback(self, callback: Callable[[DefaultInfo], bool]) -> None: ...
    def solve(self) -> DefaultSolution: ...
