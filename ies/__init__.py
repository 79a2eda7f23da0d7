"""Plan integrated power, heat and hydrogen systems under uncertain wind."""

import sys

import lazy_loader

from ies.support.moved import Forwarder

sys.meta_path.append(Forwarder())

# The names are in __init__.pyi. Loading them on first use lets a worker process start without pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.3.0"
