# Moved; see ies/support/moved.py.
from ies.time_axis.timestamps import NamedSeries as NamedSeries
