from pyomo.core.expr import NumericValue
from pyomo.environ import Set

class VarData(NumericValue):
    name: str
    value: float | None
    fixed: bool
    domain: Set
    bounds: tuple[float | None, float | None]
    def setlb(self, val: float) -> None: ...
    def set_value(self, val: float, skip_validation: bool = ...) -> None: ...
    def is_integer(self) -> bool: ...
