"""A plan, operated through every calendar day of a record and run on what came true."""

from ies.analysis.backtest.outcome import Backtest
from ies.analysis.backtest.runner import backtest

__all__ = ["Backtest", "backtest"]
