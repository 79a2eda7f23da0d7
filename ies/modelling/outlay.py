"""What a purchase costs year by year. The sizes and the business case both rest on it, so that they agree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ies.arrays import Floats
from ies.modelling.finance import Finance

ROUNDING_YEARS = 1e-9


def present_value_factor(rate: float, years: float) -> float:
    """What 1 a year is worth today: one over the annuity factor."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def year_shares(rate: float, horizon_years: float) -> Floats:
    """From year 0, how much of a yearly amount is booked at each year's end. The last year may be short."""
    shares = np.ones(max(math.ceil(horizon_years - ROUNDING_YEARS), 1) + 1)
    shares[0], shares[-1] = (
        0.0,
        present_value_factor(rate, horizon_years - len(shares) + 2) / present_value_factor(rate, 1),
    )
    return shares


def present_value(flows: Floats, rate: float) -> float:
    return float(flows @ (1.0 + rate) ** -np.arange(len(flows)))


class Flows(NamedTuple):
    """Real money by year, from year 0. Each is positive for a purchase that is made."""

    capex: Floats
    grant: Floats
    tax_credit: Floats
    replacements: Floats
    residual_value: Floats
    depreciation: Floats

    def net(self, tax_rate: float) -> Floats:
        """Money in, after tax."""
        spent = self.capex - self.grant - self.tax_credit + self.replacements
        return self.residual_value * (1 - tax_rate) + self.depreciation * tax_rate - spent


class Outlay(NamedTuple):
    """Paid in the year `start`, and again whenever its life ends. Negative for one that is avoided.

    Attributes:
        end: when it leaves the books at its residual value, if before the horizon.
    """

    cost: float
    lifetime_years: float
    grant_share: float = 0.0
    tax_credit_share: float = 0.0
    replacement_share: float = 0.0
    part_years: float | None = None
    start: int = 0
    end: float = math.inf

    def replacement_years(self, horizon_years: float) -> Floats:
        return _times_within(self.lifetime_years, horizon_years)

    def flows(self, rate: float, finance: Finance, horizon_years: float) -> Flows:
        """What falls within a year earns interest until its end."""
        span, count = min(self.end, horizon_years) - self.start, len(year_shares(rate, horizon_years))
        last = len(year_shares(rate, span)) - 1
        flows = Flows(*np.zeros((len(Flows._fields), last + 1)))
        paid, again = 1 - self.grant_share, self.replacement_years(span)
        flows.capex[0], flows.grant[0] = 1.0, self.grant_share
        flows.tax_credit[1] = self.tax_credit_share * paid / (1 + finance.inflation)
        flows.depreciation[:] = _depreciation(np.eye(1, last + 1)[0] * paid, finance, self.lifetime_years)
        purchases = [(again, 1.0, self.lifetime_years)]
        if self.part_years:
            parts = np.add.outer(
                np.append(0.0, again), _times_within(self.part_years, min(self.lifetime_years, span))
            )
            purchases.append((parts[parts < span - ROUNDING_YEARS], self.replacement_share, self.part_years))
        for due, share, life in purchases:
            booked = np.ceil(due - ROUNDING_YEARS).astype(int)
            flows.replacements[:] += share * np.bincount(booked, (1 + rate) ** (booked - due), last + 1)
            flows.depreciation[:] += _depreciation(
                share * np.bincount(booked, minlength=last + 1).astype(float), finance, life
            )
        unused = 1 + len(again) - span / self.lifetime_years
        if unused > ROUNDING_YEARS:  # the last purchase, written down in a straight line
            flows.residual_value[-1] = unused * (1.0 if len(again) else paid) * (1 + rate) ** (last - span)
        return Flows(
            *(np.pad(self.cost * each, (self.start, count - self.start - last - 1)) for each in flows)
        )

    def annual_charge(self, rate: float, finance: Finance, horizon_years: float) -> float:
        """The level yearly saving, before tax, that just pays for it: the fixed charge."""
        cost = -present_value(self.flows(rate, finance, horizon_years).net(finance.tax_rate), rate)
        return cost / (present_value_factor(rate, horizon_years) * (1 - finance.tax_rate))


def _times_within(interval_years: float, span_years: float) -> Floats:
    return interval_years * np.arange(1.0, math.ceil(span_years / interval_years - ROUNDING_YEARS))


def _depreciation(bought: Floats, finance: Finance, lifetime_years: float) -> Floats:
    """Of what is bought in each year. What is left on the books in the last year is written off then."""
    shares, ages = finance._written_off(lifetime_years), np.arange(len(bought))
    by_age, eroded = np.pad(shares, (1, len(bought)))[: len(bought)], (1.0 + finance.inflation) ** -ages
    written_off = np.convolve(bought, by_age * eroded)[: len(bought)]
    written_off[-1] += bought[::-1] @ ((shares.sum() - by_age.cumsum()) * eroded)
    return np.asarray(written_off, dtype=np.float64)
