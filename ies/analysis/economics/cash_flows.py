"""The arithmetic of an appraisal: cash flows by year, rate of return and payback. It knows no plan."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.modelling.finance import Finance
from ies.modelling.outlay import ROUNDING_YEARS, Flows, year_shares
from ies.modelling.outlay import Outlay as Outlay

_NO_TERMS = Finance()


def pro_forma(
    outlays: Sequence[Outlay], saving: Floats | float, rate: float, horizon_years: float, finance: Finance
) -> pd.DataFrame:
    """Real money in, at the end of each year. `saving` is a whole year's, from year 0."""
    shares, tax_rate = year_shares(rate, horizon_years), finance.tax_rate
    each = (one.flows(rate, finance, horizon_years) for one in outlays)
    bought, saved = (
        Flows(*sum(map(np.array, each), np.zeros((len(Flows._fields), len(shares))))),
        saving * shares,
    )
    loan, interest, principal = _loans(
        (bought.capex - bought.grant).clip(min=0) * finance.debt_share, finance
    )
    net, service = saved * (1 - tax_rate) + bought.net(tax_rate), interest + principal
    for_debt = saved - tax_rate * (saved - bought.depreciation - interest)
    table = {
        "year": np.arange(len(shares)),
        "saving": saved,
        "depreciation": -bought.depreciation,
        "tax": -tax_rate * (saved - bought.depreciation + bought.residual_value),
        "capex": -bought.capex,
        "grant": bought.grant,
        "tax_credit": bought.tax_credit,
        "replacements": -bought.replacements,
        "residual_value": bought.residual_value,
        "net": net,
        "loan": loan,
        "interest": -interest,
        "principal": -principal,
        "tax_saved_on_interest": tax_rate * interest,
        "equity": net + loan - service + tax_rate * interest,
        "debt_service_cover": np.divide(
            for_debt, service, out=np.full(len(shares), np.nan), where=service > 0
        ),
    }
    return pd.DataFrame(table) + 0  # no negative zeros


def _loans(drawn: Floats, finance: Finance) -> tuple[Floats, Floats, Floats]:
    """What is drawn, with its interest and its repayment. A later loan is repaid by the horizon."""
    interest, principal, rate = np.zeros(len(drawn)), np.zeros(len(drawn)), finance.interest_rate or 0.0
    for start in np.flatnonzero(drawn).tolist():
        years = min(finance.loan_years or 1, len(drawn) - 1 - start)
        ages = np.arange(1, years + 1)
        payment = drawn[start] / ((1 + rate) ** -ages.astype(float)).sum()
        repaid = payment * (1.0 + rate) ** (ages - years - 1)
        eroded = (1.0 + finance.inflation) ** -ages
        interest[start + ages] += (payment - repaid) * eroded
        principal[start + ages] += repaid * eroded
    return drawn, interest, principal


def cash_flows(
    outlays: Sequence[Outlay],
    saving: Floats | float,
    rate: float,
    horizon_years: float,
    finance: Finance = _NO_TERMS,
) -> pd.DataFrame:
    """The project's own, before any loan. Capex is what is paid, and tax has columns only if there is any."""
    whole = pro_forma(outlays, saving, rate, horizon_years, finance)
    taxes = [each for each in ("tax", "tax_credit") if whole[each].any()]
    table = whole[["year", "capex", "saving", *taxes, "replacements", "residual_value", "net"]]
    discounted = whole["net"] * (1.0 + rate) ** -whole["year"]
    return table.assign(
        capex=whole["capex"] + whole["grant"],
        cumulative=whole["net"].cumsum(),
        discounted=discounted,
        cumulative_discounted=discounted.cumsum(),
    )


def break_even_year(flows: Floats) -> float | None:
    """When the running sum first rises through zero, with each year's flow spread over that year."""
    sums = flows.cumsum()
    if not (sums < 0).any():
        return 0.0 if sums.any() else None
    rises = np.flatnonzero((sums[:-1] < 0) & (sums[1:] >= 0))
    return float(rises[0] - sums[rises[0]] / flows[rises[0] + 1]) if len(rises) else None


def rates_of_return(net: Floats) -> list[float]:
    """Every rate above -100% at which yearly flows are worth nothing today, in rising order."""
    roots = np.roots(net)  # of the flows' value in the last year, a polynomial in 1 + rate
    return sorted(float(each.real - 1) for each in roots if each.imag == 0 and each.real > 0)


def payback_years(outlays: Sequence[Outlay], saving: float, within_years: float) -> float | None:
    """When a steady saving has first covered all that was spent until then, without interest."""
    spent, since = sum(each.cost for each in outlays), 0.0
    if spent <= 0:
        return 0.0 if saving > 0 or (spent < 0 and saving == 0) else None
    if saving <= 0:
        return None
    due = sorted(
        (float(year), each.cost) for each in outlays for year in each.replacement_years(within_years)
    )
    for year, cost in (*due, (within_years, 0.0)):
        if year > since and spent / saving <= year + ROUNDING_YEARS:
            return max(spent / saving, since)
        spent, since = spent + cost, year
    return None
