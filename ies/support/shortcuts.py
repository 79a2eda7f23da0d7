"""Convenience methods of systems and plans: they alone reach to a later layer, and only when called."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, cast

from ies.summary import Summarised, Summary

if TYPE_CHECKING:
    from ies.analysis.scenarios import Scenarios
    from ies.analysis.simulation.outcome import Simulation
    from ies.analysis.validation.rates import Validation
    from ies.plan import Plan
    from ies.stages.periods import Stages
    from ies.stages.plan import StagesPlan
    from ies.system import System
    from ies.widgets import PlanExplorer
    from ies.years.plan import YearsPlan
    from ies.years.possible import Years


class SystemShortcuts(Summarised):
    __slots__ = ()

    def summary(self) -> Summary:
        from ies.display.summaries import system_summary

        return system_summary(cast("System", self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the system to a file that `ies.load_system` reads.

        Args:
            path: the file to write, by custom ending in `.ies`.
        """
        from ies.io.saved.archive import save

        save(cast("System", self), path)


class PlanShortcuts(Summarised):
    __slots__ = ()

    def summary(self) -> Summary:
        from ies.display.summaries import plan_summary

        return plan_summary(cast("Plan", self))

    def validate(self, scenarios: Scenarios | None = None) -> Validation:
        """Which limits break, and how often. `ies.validate` has further options.

        Args:
            scenarios: a table for each uncertain source, or a `Bootstrap`. By default the plan's own
                scenarios, or normal errors where a source has none.
        """
        from ies.analysis.validation.rates import validate

        return validate(cast("Plan", self), scenarios)

    def simulate(self, scenarios: Scenarios | None = None) -> Simulation:
        """The plan on the true, non-linear plant. `ies.simulate` has further options.

        Args:
            scenarios: a table for each uncertain source, or a `Bootstrap`. By default the plan's own
                scenarios, or normal errors where a source has none.
        """
        from ies.analysis.simulation.outcome import simulate

        return simulate(cast("Plan", self), scenarios)

    def explore(self) -> PlanExplorer:
        """The notebook widget."""
        from ies.widgets import explore

        return explore(cast("Plan", self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan, with its system, to a file that `ies.load_plan` reads.

        Args:
            path: the file to write, by custom ending in `.ies`.
        """
        from ies.io.saved.archive import save

        save(cast("Plan", self), path)


class JointShortcuts(Summarised):
    """Of several years, of a pathway, and of their plans."""

    __slots__ = ()

    def summary(self) -> Summary:
        from ies.display.joint import joint_summary

        return joint_summary(cast("Years | YearsPlan | Stages | StagesPlan", self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it whole to a file that `ies.load` reads.

        Args:
            path: the file to write, by custom ending in `.ies`.
        """
        from ies.io.saved.archive import save

        save(cast("Years | YearsPlan | Stages | StagesPlan", self), path)


class JointPlanShortcuts(JointShortcuts):
    __slots__ = ()

    def explore(self) -> PlanExplorer:
        """The notebook widget."""
        from ies.widgets import explore

        return explore(cast("YearsPlan | StagesPlan", self))
