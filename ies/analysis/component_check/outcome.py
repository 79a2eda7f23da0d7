"""Runs the checks, and says what fails."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import pandas as pd

from ies import checks
from ies.analysis.component_check.bench import bench_for
from ies.analysis.component_check.checks import CHECKS, NotApplicable
from ies.analysis.studies.runner import explain
from ies.modelling import Component
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.notices import without_warnings
from ies.time_axis import TimeAxis

_TIME_LIMIT_S = 120.0


@attrs.frozen(kw_only=True, repr=False)
class ComponentCheck(Summarised):
    """What `check_component` found. It is true if no check failed.

    Attributes:
        component: the component's class and name.
        failures: by check, what is wrong.
        skipped: by check, why it was not run.
    """

    component: str
    failures: Mapping[str, str] = attrs.field(hash=False)
    skipped: Mapping[str, str] = attrs.field(hash=False)

    def __bool__(self) -> bool:
        return not self.failures

    def summary(self) -> Summary:
        found = {name: f"FAILS: {why}" for name, why in self.failures.items()}
        found |= {name: f"not run: {why}" for name, why in self.skipped.items()}
        table = pd.DataFrame(
            [(name, found.get(name, "passes")) for name in CHECKS], columns=["Check", "Outcome"]
        )
        return Summary(title=f"Checks of {self.component}", tables={"Checks": table})


def check_component(component: Component[object], *, time: TimeAxis | None = None) -> ComponentCheck:
    """Test a component against every feature, in a small system with a market on each of its buses.

    The checks are solving, Pyomo export, validation, simulation, operation over midnight, saving, profits
    and size zero. Its class is registered, so that it can be saved.

    Args:
        component: with sizes that are fixed or have a maximum, and data on which it has reason to run.
        time: the axis that its profiles are for. By default two days, of four steps or else of 24.
    """
    check_arguments(check_component, checks.instance_of(Component), component=component)
    check_arguments(check_component, checks.optional(checks.instance_of(TimeAxis)), time=time)
    failures, skipped = dict[str, str](), dict[str, str]()
    with without_warnings():
        try:
            plan = bench_for(component, time).solve(workers=0, time_limit_s=_TIME_LIMIT_S)
        except Exception as error:  # a user's component may raise anything
            failures["solving"] = explain(error)
            skipped = {name: "there is no plan" for name in CHECKS if name != "solving"}
        else:
            for name, check in CHECKS.items():
                try:
                    if faults := "; ".join(check(plan, component)):
                        failures[name] = faults
                except NotApplicable as why:
                    skipped[name] = str(why)
                except Exception as error:
                    failures[name] = explain(error)
    return ComponentCheck(component=checks.describe(component), failures=failures, skipped=skipped)
