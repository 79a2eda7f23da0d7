# Moved; see ies/support/moved.py.
from ies.solvers.execution.runner import DaskClient as DaskClient
from ies.solvers.execution.runner import Pool as Pool
