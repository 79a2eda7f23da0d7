"""A business case's figures, and how they read."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import pandas as pd

from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.units import HEAT, HYDROGEN, amount_unit, format_number, format_share, split_unit
from ies.support.wording import label

_FARTHEST_FACTOR = 5


@attrs.frozen(kw_only=True, eq=False, repr=False)
class BusinessCase(Summarised):
    """What a plan gains over a baseline, in real money and after any tax. A figure without value is None.

    Attributes:
        plan: the project.
        baseline: what happens without it.
        currency: that of all money here; empty if the system names none.
        discount_rate: per year; that of the plan's system.
        horizon_years: the years over which the cash flows run.
        capex: what is paid up front after grants, less what the baseline would pay.
        annual_saving: the fall in a year's running cost, with fixed O&M and revenue, before capital cost.
            It is at today's prices, and before tax.
        saving_tolerance: how far the fall in annual cost may be from that between the two true optima.
        npv: the net present value of the cash flows.
        irr: the internal rate of return, per year; None unless there is exactly one.
        payback_years: the years until the savings first cover the capex and any replacements, undiscounted.
        discounted_payback_years: the same in years, with interest at the discount rate.
        equity_irr: the rate of return on what the owner pays in, with the loan.
        min_debt_service_cover: the least, over the loan's years, of the saving after tax over the payment.
        co2_avoided_t_per_year: in t per year; negative if the plan emits more.
        cost_per_t_co2_avoided: the rise in annual cost, without any CO2 price, for each tonne avoided.
            Negative where the project pays even without a CO2 price.
        heat_cost_per_mwh: the plan's levelised cost per MWh of heat that is used or sold.
        baseline_heat_cost_per_mwh: the baseline's, per MWh.
        hydrogen_cost_per_kg: the plan's levelised cost per kg of hydrogen made.
        baseline_hydrogen_cost_per_kg: the baseline's, per kg.
        investments: for each size that is chosen, its `case` ("plan" or "baseline"), `component`, `field`,
            `size`, `added`, `capex`, `upkeep_per_year`, `lifetime_years` and `at_maximum`. At a maximum,
            `worth_per_unit_year` is what one more unit would save a year, after its own annuity and upkeep.
            A pathway adds the `year` in which each is paid, from 0.
        savings: each running cost a year, as `component`, `item`, `baseline`, `plan` and `saving`.
        cash_flows: money in, by `year`: `capex`, `saving`, `replacements`, `residual_value`, their sum `net`,
            `cumulative`, `discounted` and `cumulative_discounted`; and `tax` and `tax_credit` if there is
            any.
        pro_forma: money in, by `year`, in full: the project's flows to `net`, then the loan's to `equity`,
            and the `debt_service_cover`. `depreciation` is no cash, and only lowers the `tax`.
        break_even: for the capex and each cost line, the `factor` on its price at which the NPV is zero, if
            the plant runs as planned. A component's main line also has today's mean `price`, its
            `break_even_price` and their `unit`.
        reconciliation: the lines that lead from the fall in annual cost to the NPV.
        notes: what a reader must know before relying on the figures, in sentences.
        years: for several possible years, each year's own case, as if every year were like it. The figures
            above are then those of the expected saving, and `plan` and `baseline` are the likeliest year's.
        probabilities: those of the `years`.
    """

    plan: Plan
    baseline: Plan
    currency: str
    discount_rate: float
    horizon_years: float
    capex: float
    annual_saving: float
    saving_tolerance: float | None
    npv: float
    irr: float | None
    payback_years: float | None
    co2_avoided_t_per_year: float
    cost_per_t_co2_avoided: float | None
    heat_cost_per_mwh: float | None
    baseline_heat_cost_per_mwh: float | None
    hydrogen_cost_per_kg: float | None
    baseline_hydrogen_cost_per_kg: float | None
    investments: pd.DataFrame
    savings: pd.DataFrame
    cash_flows: pd.DataFrame
    notes: tuple[str, ...]
    discounted_payback_years: float | None = None
    equity_irr: float | None = None
    min_debt_service_cover: float | None = None
    pro_forma: pd.DataFrame = attrs.field(factory=pd.DataFrame)
    break_even: pd.DataFrame = attrs.field(factory=pd.DataFrame)
    reconciliation: pd.DataFrame = attrs.field(factory=pd.DataFrame)
    years: Mapping[str, BusinessCase] = attrs.field(factory=dict)
    probabilities: Mapping[str, float] = attrs.field(factory=dict)

    @property
    def by_year(self) -> pd.DataFrame:
        """For each of the `years`: `probability`, `annual_saving`, `npv`, `irr` and `payback_years`."""
        columns = ["annual_saving", "npv", "irr", "payback_years"]
        rows = [
            [self.probabilities[name], *(getattr(each, column) for column in columns)]
            for name, each in self.years.items()
        ]
        return pd.DataFrame(
            rows, pd.Index(list(self.years), name="year"), ["probability", *columns], dtype=float
        )

    def as_dict(self) -> dict[str, object]:
        """All but the two plans, for JSON. Tables are lists of rows, and no number is NaN or infinite."""
        whole = attrs.asdict(self, recurse=False)
        plain = {name: _plain(value) for name, value in whole.items() if not isinstance(value, Plan)}
        del plain["probabilities"], plain["years"]
        if self.years:
            plain["years"] = _plain(self.by_year.reset_index())
        return plain | {"status": self.plan.status, "baseline_status": self.baseline.status}

    def summary(self) -> Summary:
        """The verdict, the figures and the notes, with the tables behind them."""
        facts = {
            "Verdict": self._verdict(),
            "Capex of all periods" if "year" in self.investments else "Upfront capex": self._money(
                self.capex
            ),
            "Annual saving": f"{self._money(self.annual_saving)} a year, before capital cost",
            "Net present value": f"{self._money(self.npv)} over {_years(self.horizon_years)} "
            f"at {format_share(self.discount_rate)}",
            "Internal rate of return": "none" if self.irr is None else format_share(self.irr),
            "Payback": "none"
            if self.payback_years is None
            else f"{_years(self.payback_years)}, undiscounted",
            **self._finance(),
            **self._worst_year(),
            **self._co2(),
            **self._levelised(HEAT, self.heat_cost_per_mwh, self.baseline_heat_cost_per_mwh),
            **self._levelised(HYDROGEN, self.hydrogen_cost_per_kg, self.baseline_hydrogen_cost_per_kg),
            **{f"Note {number}": note for number, note in enumerate(self.notes, 1)},
        }
        money = f" ({self.currency})" if self.currency else ""
        flows = self.cash_flows.drop(columns="discounted")
        years = self.by_year.reset_index().assign(irr=lambda table: table["irr"].map(format_share))
        headings = ["Year", "Probability", "Annual saving", "NPV", "IRR", "Payback (years)"]
        tables = {
            f"If every year were like this one{money}": years.set_axis(headings, axis=1),
            f"Investments{money}": self._investments(),
            f"Running costs a year{money}; revenue is negative": self._savings(),
            f"Cash flows{money}": flows.loc[:, flows.any()].rename(columns=label),
            f"The loan{money}": self._loan(),
            "What would bring the NPV to zero, one at a time": self._break_even(),
            f"From annual cost to NPV{money}": self._reconciliation(),
        }
        name = self.plan.system.name
        return Summary(
            title=f"Business case: {name}" if name else "Business case",
            facts=facts,
            tables={
                caption: table for caption, table in tables.items() if not table.empty and flows.net.any()
            },
        )

    def _money(self, amount: float) -> str:
        return format_number(amount, self.currency)

    def _verdict(self) -> str:
        if self.baseline is self.plan and self.investments.empty:
            return "All sizes are fixed, so there is no investment to judge."
        if self.baseline is self.plan and not self.investments["added"].any():
            return "The plan builds nothing, so it is its own baseline."
        gain = f"{self._money(abs(self.npv))} {'better' if self.npv >= 0 else 'worse'} than the baseline"
        return f"The plan is {gain}{' on average' * bool(self.years)}, in today's money."

    def _finance(self) -> dict[str, str]:
        facts, finance = {}, self.plan.system.finance
        if self.discounted_payback_years:
            facts["Discounted payback"] = _years(self.discounted_payback_years)
        if self.min_debt_service_cover is not None:
            facts["Return on equity"] = "none" if self.equity_irr is None else format_share(self.equity_irr)
            facts["Least debt service cover"] = format_number(self.min_debt_service_cover)
        if finance:
            facts["Basis"] = (
                f"real money, after tax at {format_share(finance.tax_rate)}. The saving is at today's "
                "prices, before tax"
            )
        return facts

    def _loan(self) -> pd.DataFrame:
        if self.min_debt_service_cover is None:
            return pd.DataFrame()
        columns = [
            "year",
            "loan",
            "interest",
            "principal",
            "tax_saved_on_interest",
            "equity",
            "debt_service_cover",
        ]
        table = self.pro_forma[columns]
        return table[table[["loan", "principal"]].any(axis=1)].rename(columns=label)

    def _break_even(self) -> pd.DataFrame:
        rows = [
            (
                "capex" if each["item"] == "capex" else f"{each['component']}: {each['item']}",
                f"{each['factor'] - 1:+.0%}",
                f"from {format_number(each['price'])} to "
                f"{format_number(each['break_even_price'], each['unit'])}"
                if each["unit"]
                else "",
            )
            for each in self.break_even.to_dict("records")
            if 0 <= each["factor"] <= _FARTHEST_FACTOR
        ]
        return pd.DataFrame(rows, columns=["Price of", "Change", "That is"])

    def _reconciliation(self) -> pd.DataFrame:
        """Left out where the two plainly agree."""
        table = self.reconciliation
        return (
            table.rename(columns=label)
            if len(table) and table["present_value"].iloc[1:-1].any()
            else table[:0]
        )

    def _worst_year(self) -> dict[str, str]:
        if not self.years or not self.cash_flows["net"].any():
            return {}
        name, case = min(self.years.items(), key=lambda each: each[1].npv)
        payback = "no payback" if case.payback_years is None else f"a payback of {_years(case.payback_years)}"
        return {"Year that pays least": f"{name}, with an NPV of {self._money(case.npv)} and {payback}"}

    def _co2(self) -> dict[str, str]:
        if not (avoided := self.co2_avoided_t_per_year):
            return {}
        words = f"{format_number(abs(avoided), 't')} a year {'less' if avoided > 0 else 'more'}"
        if (cost := self.cost_per_t_co2_avoided) is not None:
            words += f", at a {'cost' if cost > 0 else 'gain'} of {self._money(abs(cost))} per t"
            words += " before the CO2 price" if self.plan.system.co2_price_per_t else ""
        return {"CO2": words}

    def _levelised(self, carrier: str, cost: float | None, before: float | None) -> dict[str, str]:
        if cost is None:
            return {}
        against = "" if before is None else f", against {format_number(before)} in the baseline"
        return {f"Levelised cost of {carrier}": f"{self._money(cost)} per {amount_unit(carrier)}{against}"}

    def _investments(self) -> pd.DataFrame:
        rows = [
            (
                each["component"] + (" (baseline)" if each["case"] == "baseline" else ""),
                words,
                format_number(each["added"], unit) + (", at its maximum" if each["at_maximum"] else ""),
                *(each[name] for name in ("capex", "upkeep_per_year", "lifetime_years")),
            )
            for each in self.investments.to_dict("records")
            for words, unit in [split_unit(each["field"])]
        ]
        columns = ["Component", "Size", "Added", "Capex", "Fixed O&M a year", "Life (years)"]
        table = pd.DataFrame(rows, columns=columns)
        if "year" not in self.investments:
            return table
        return table.assign(Year=self.investments["year"])[self.investments["added"] > 0]

    def _savings(self) -> pd.DataFrame:
        figures = self.savings[["baseline", "plan", "saving"]]
        rows = [*self.savings.itertuples(index=False, name=None), ("Total", "", *figures.sum())]
        table = pd.DataFrame(rows, columns=self.savings.columns)
        shown = table[figures.columns].abs() > 1e-7 * figures.abs().to_numpy().max(initial=0.0)
        table[figures.columns] = table[figures.columns].where(shown, 0.0)
        return pd.DataFrame(table[shown.any(axis=1)]).rename(columns=label)


def _years(years: float) -> str:
    return format_number(years, "year" if years == 1 else "years")


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return [_plain(row) for row in value.to_dict("records")]
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
