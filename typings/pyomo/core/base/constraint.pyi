from pyomo.core.expr import NumericValue

class ConstraintData:
    name: str
    body: NumericValue
    lb: float | None
    ub: float | None
