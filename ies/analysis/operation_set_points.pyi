# Moved; see ies/support/moved.py.
from ies.analysis.operation.set_points import Measured as Measured
