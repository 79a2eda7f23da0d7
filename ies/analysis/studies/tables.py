"""The outcome of solving several cases, as tidy tables."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, TypeVar

import attrs
import pandas as pd

from ies.analysis.economics.indicators import Indicators, indicators
from ies.analysis.validation.rates import Validation
from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.units import format_share
from ies.support.wording import label

Case = TypeVar("Case", bound=Hashable)

_FIGURES = [
    *("annual_cost", "lower_bound", "gap", "any_limit_broken", "any_limit_broken_low"),
    *("any_limit_broken_high", "worst_limit_rate", "export_mwh", "co2_t_per_year", "solve_s"),
]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Study(Summarised, Generic[Case]):
    """Each case has either a plan with its validation, or a failure.

    Attributes:
        varied: what tells the cases apart. It names the first column of every table, or the first few.
        cases: the label of each case, in order.
        plans: the plan of each case that has one.
        validations: the validation of each plan.
        failures: why each case without a plan has none.
    """

    varied: tuple[str, ...]
    cases: tuple[Case, ...]
    plans: Mapping[Case, Plan]
    validations: Mapping[Case, Validation]
    failures: Mapping[Case, str]

    @functools.cached_property
    def indicators(self) -> Mapping[Case, Indicators]:
        return {case: indicators(plan) for case, plan in self.plans.items()}

    @property
    def table(self) -> pd.DataFrame:
        """A row per case: status, cost, risk, export, each size as `component.field`, and any `error`."""
        sizes = [f"{component}.{field}" for component, field in self.varying_sizes]
        rows = [self._labels(case) | self._figures(case) for case in self.cases]
        return pd.DataFrame(
            rows, columns=[*self.varied, "status", *_FIGURES, *_new(sizes, self.varied), "error"]
        )

    @property
    def sizes(self) -> pd.DataFrame:
        """A row per case, component and field."""

        def of(case: Case) -> pd.DataFrame:
            rows = [(*name, size) for name, size in _sizes(self.plans[case]).items()]
            return pd.DataFrame(rows, columns=["component", "field", "size"])

        return self._stacked(of, ["component", "field", "size"])

    @property
    def costs(self) -> pd.DataFrame:
        """A row per case and line of the cost breakdown."""
        return self._stacked(
            lambda case: self.plans[case].costs, ["component", "item", "kind", "annual_cost"]
        )

    @property
    def participation(self) -> pd.DataFrame:
        """A row per case and component: the mean share of the forecast error that it takes."""
        return self._stacked(
            lambda case: self.indicators[case].mean_participation.reset_index(), ["component", "share"]
        )

    @property
    def varying_sizes(self) -> list[tuple[str, str]]:
        """The component and field of each size that is chosen in some case, or differs between cases."""
        sizes = [_sizes(plan) for plan in self.plans.values()]
        lines = (line for plan in self.plans.values() for line in plan.cost_lines)
        chosen = {(line.component, line.name) for line in lines if line.kind == "investment"}
        names = dict.fromkeys(name for each in sorted(sizes, key=len, reverse=True) for name in each)
        return [name for name in names if name in chosen or len({each.get(name) for each in sizes}) > 1]

    def summary(self) -> Summary:
        table = self.table
        shown = table[[*self.varied, "status", "annual_cost"]].rename(columns=label)
        shown["Any limit broken"] = table["any_limit_broken"].map(format_share)
        for component, field in self.varying_sizes:
            sizes = (_sizes(self.plans[case]) if case in self.plans else {} for case in self.cases)
            shown[f"{component}: {label(field)}"] = [each.get((component, field), math.nan) for each in sizes]
        tables = {"Cases": shown}
        if self.failures:
            failed = table.loc[table["error"] != "", [*self.varied, "error"]]
            tables["Cases without a plan"] = failed.rename(columns=label)
        facts = {"Cases with a plan": f"{len(self.plans)} of {len(self.cases)}"}
        return Summary(title=f"Study by {' and '.join(self.varied)}", facts=facts, tables=tables)

    def _labels(self, case: Case) -> dict[str, object]:
        parts = case if isinstance(case, tuple) and len(self.varied) > 1 else (case,)
        return dict(zip(self.varied, parts, strict=True))

    def _figures(self, case: Case) -> dict[str, object]:
        if case not in self.plans:
            return {"status": "failed", "error": self.failures[case]}
        plan, validation = self.plans[case], self.validations[case]
        figures = [
            *(plan.annual_cost, plan.lower_bound, plan.gap),
            *(validation.any_limit_broken, *validation.any_limit_broken_interval),
            max(validation.limits["rate"], default=0.0),
            *(self.indicators[case].export_mwh, plan.co2_t_per_year, plan.timing.total_s),
        ]
        sizes = {f"{component}.{field}": size for (component, field), size in _sizes(plan).items()}
        return {
            **{name: sizes[name] for name in _new(list(sizes), self.varied)},
            **dict(zip(_FIGURES, figures, strict=True)),
            "status": plan.status,
            "error": "",
        }

    def _stacked(self, table: Callable[[Case], pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        rows = [
            (*self._labels(case).values(), *row)
            for case in self.plans
            for row in table(case)[columns].itertuples(index=False, name=None)
        ]
        return pd.DataFrame(rows, columns=[*self.varied, *columns])


def joined(studies: list[Study[Case]]) -> Study[Case]:
    return Study(
        varied=studies[0].varied,
        cases=tuple(case for each in studies for case in each.cases),
        plans={case: plan for each in studies for case, plan in each.plans.items()},
        validations={case: test for each in studies for case, test in each.validations.items()},
        failures={case: reason for each in studies for case, reason in each.failures.items()},
    )


def _sizes(plan: Plan) -> dict[tuple[str, str], float]:
    return {(name, field): size for name, sizes in plan.sizes.items() for field, size in sizes.items()}


def _new(columns: list[str], taken: tuple[str, ...]) -> list[str]:
    """A swept size is a column already."""
    return [name for name in columns if name not in taken]
