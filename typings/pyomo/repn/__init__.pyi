from pyomo.core.base.var import VarData
from pyomo.core.expr import NumericValue

class StandardRepn:
    constant: float
    linear_vars: tuple[VarData, ...]
    linear_coefs: tuple[float, ...]
    quadratic_vars: tuple[tuple[VarData, VarData], ...]
    quadratic_coefs: tuple[float, ...]
    nonlinear_expr: NumericValue | None

def generate_standard_repn(expr: NumericValue, *, quadratic: bool = ...) -> StandardRepn: ...
