from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import TypeAlias, overload

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import NumericValue, RelationalExpression

_Rule: TypeAlias = (
    RelationalExpression | tuple[float | None, NumericValue, float | None] | tuple[NumericValue, float]
)

class Set: ...

Binary: Set
Integers: Set

class Component:
    name: str
    ctype: type[Component]

class Var(Component):
    def __init__(self, *index: Set | Sequence[Hashable]) -> None: ...
    def __getitem__(self, index: Hashable) -> VarData: ...

class VarList(Var):
    def add(self) -> VarData: ...

class Constraint(Component):
    def __init__(self, *index: Set | Sequence[Hashable]) -> None: ...
    def __getitem__(self, index: Hashable) -> ConstraintData: ...
    def __setitem__(self, index: Hashable, rule: _Rule) -> None: ...

class ConstraintList(Constraint):
    def add(self, rule: _Rule) -> ConstraintData: ...

class Expression(Component):
    @overload
    def __init__(self, *, expr: NumericValue) -> None: ...
    @overload
    def __init__(self, index: Sequence[Hashable], *, initialize: Mapping[Hashable, NumericValue]) -> None: ...

class Objective(Component):
    expr: NumericValue
    def __init__(self, *, expr: NumericValue) -> None: ...
    def is_minimizing(self) -> bool: ...

class Block(Component):
    def __setattr__(self, name: str, value: Component) -> None: ...
    def add_component(self, name: str, val: Component) -> None: ...
    def component_objects(self, *, active: bool) -> Iterator[Component]: ...
    @overload
    def component_data_objects(
        self, ctype: type[Constraint], *, active: bool
    ) -> Iterator[ConstraintData]: ...
    @overload
    def component_data_objects(self, ctype: type[Objective], *, active: bool) -> Iterator[Objective]: ...

class _Solutions:
    def load_from(self, results: _Results) -> None: ...

class ConcreteModel(Block):
    solutions: _Solutions
    def __init__(self, name: str = ...) -> None: ...

class _Problem:
    lower_bound: float | None

class _SolverInformation:
    termination_condition: object

class _Results:
    problem: _Problem
    solver: _SolverInformation
    solution: Sized

class _Solver:
    def set_instance(self, model: Block) -> None: ...
    def available(self, exception_flag: bool = ...) -> bool: ...
    def solve(
        self, model: Block, *, options: Mapping[str, float | str], load_solutions: bool
    ) -> _Results: ...

def SolverFactory(name: str) -> _Solver: ...
def quicksum(args: Iterable[NumericValue]) -> NumericValue: ...
def value(obj: NumericValue) -> float: ...
