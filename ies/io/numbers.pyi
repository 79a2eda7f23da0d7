# Moved; see ies/support/moved.py.
from ies.io.tables.numbers import Unit as Unit
