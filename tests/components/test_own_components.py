"""A demand and a store, written from the manual alone, must behave as the built-in ones do."""

import functools

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.modelling import Component, Forecast, Profile, Schedule, Size, Storage, fingerprint, keep_profile


@attrs.frozen
class FleetResult:
    wanted_kg_per_h: Schedule
    unserved_kg_per_h: Schedule


@attrs.frozen(kw_only=True)
class Fleet(Component[FleetResult]):
    """Imitates `ies.HydrogenDemand`."""

    flow_kg_per_h: Profile = attrs.field(converter=keep_profile, eq=fingerprint)
    unserved_cost_per_kg: float
    error_std_kg_per_h: float | None = None

    def source(self):
        if self.error_std_kg_per_h is None:
            return None
        return Forecast(
            bus="hydrogen",
            direction=-1,
            expected=self.flow_kg_per_h,
            error_std=self.error_std_kg_per_h,
            minimum=0,
        )

    def contribute(self, model):
        if self.source():
            wanted = model.uncertain()
        else:
            wanted = model.constant(model.profile("flow_kg_per_h", self.flow_kg_per_h))
        unserved = model.demand(
            self,
            "hydrogen",
            wanted,
            "hydrogen",
            unserved_cost=self.unserved_cost_per_kg,
            field="flow_kg_per_h",
            error_std_field="error_std_kg_per_h",
        )
        return lambda solution: FleetResult(solution.schedule(wanted), solution.schedule(unserved))

    def simulate(self, run):
        planned = run.result(self)
        wanted = np.maximum(run.follow(planned.wanted_kg_per_h), 0)
        run.withdraw("hydrogen", np.clip(wanted - run.follow(planned.unserved_kg_per_h), 0, wanted))

    def relieve(self, run):
        wanted = np.maximum(run.follow(run.result(self).wanted_kg_per_h), 0)
        served = np.clip(run.surplus("hydrogen") - run.flow("hydrogen"), 0, wanted)
        run.withdraw("hydrogen", served)
        run.cost("unserved load", self.unserved_cost_per_kg * (wanted - served))
        run.incident("unserved", wanted - served, unit="kg/h")


@attrs.frozen
class StoreResult:
    capacity_mwh: float
    rating_mw: float
    power_mw: Schedule
    level_mwh: Schedule
    start_level_mwh: Schedule


@attrs.frozen(kw_only=True)
class Store(Component[StoreResult]):
    """Imitates an `ies.Battery` without losses."""

    capacity_mwh: Size
    rating_mw: Size
    min_level_share: float = 0.0
    cycle: str = "day"
    initial_mwh: float | None = None
    final_mwh: float | None = None

    def contribute(self, model):
        capacity = model.size("capacity_mwh", self.capacity_mwh)
        rating = model.size("rating_mw", self.rating_mw)
        power = model.rule("power_mw")
        model.inject("electricity", power, "electricity")
        model.limit("discharge rating", power <= rating)
        model.limit("charge rating", -power <= rating)
        level = model.stock(
            "level_mwh", -power, cycle=self.cycle, initial=self.initial_mwh, min_final=self.final_mwh
        )
        lowest = self.min_level_share * capacity
        model.limit("minimum level", level >= lowest, unit="MWh")
        model.limit("maximum level", level <= capacity, unit="MWh")
        model.limit("minimum start level", level.start >= lowest, unit="MWh")
        model.limit("maximum start level", level.start <= capacity, unit="MWh")
        model.declare(
            self,
            Storage(
                bus="electricity",
                initial="initial_mwh",
                final="final_mwh",
                level_shares=(self.min_level_share, 1.0),
                ratings=("rating_mw",),
            ),
        )
        return lambda solution: StoreResult(
            solution.number(capacity),
            solution.number(rating),
            *map(solution.schedule, (power, level, level.start)),
        )

    def simulate(self, run):
        # A battery follows its rule, and uses its spare range only as a last resort.
        self._give(run, run.follow(run.result(self).power_mw))

    def relieve(self, run):
        self._give(run, run.flow("electricity") - run.surplus("electricity"))

    def _give(self, run, wanted_mw):
        planned, step_h = run.result(self), run.time.step_h
        wanted_mw = np.clip(wanted_mw, -planned.rating_mw, planned.rating_mw)
        lowest, highest = self.min_level_share * planned.capacity_mwh, planned.capacity_mwh
        level = planned.start_level_mwh.values[:, 0]
        levels, power = np.empty(run.shape), np.empty(run.shape)
        for step in range(run.time.steps_per_day):
            levels[..., step] = np.clip(level - wanted_mw[..., step] * step_h, lowest, highest)
            level, power[..., step] = levels[..., step], (level - levels[..., step]) / step_h
        run.inject("electricity", power)
        run.record("level_mwh", levels)


DATES = pd.date_range("2030-01-07", periods=4)
# No two prices are equal, so that the optimum is unique.
PRICES = np.array([[97, 68, 52, 31], [18, 43, 84, 59], [73, 112, 151, 126], [91, 138, 104, 47]]) + 0.0
WIND = np.array(
    [[0.7, 0.6, 0.35, 0.5], [0.8, 0.75, 0.55, 0.45], [0.3, 0.2, 0.25, 0.15], [0.4, 0.5, 0.22, 0.3]]
)
FLOW = np.array([[30, 42, 51, 36], [33, 45, 48, 39], [28, 44, 54, 35], [31, 40, 50, 38]]) + 0.0
# The last evening is calm, so that the store ends below its target and the backtest charges for the stock.
TRUE_WIND = WIND + 0.01 * np.array([[3, -4, 2, -5], [-2, 5, -6, 3], [4, -3, -16, 2], [-3, 2, -4, -22]])
# One step asks for more than the electrolyser can make, so that some hydrogen goes unserved.
TRUE_FLOW = FLOW + np.array([[2, -3, 1, 4], [-1, 2, 25, -2], [3, -2, 2, 1], [-4, 1, 3, 2]])


def plant(own, cycle, error_std):
    demand = Fleet if own else ies.HydrogenDemand
    store = Store if own else functools.partial(ies.Battery, charge_efficiency=1, discharge_efficiency=1)
    return ies.System(
        time=ies.TimeAxis([365 / len(DATES)] * len(DATES), days=DATES, step_h=6),
        components=[
            ies.WindFarm("wind", capacity_mw=6, forecast=WIND, error_std=0.02, curtailable=True),
            ies.ElectricDemand("town", power_mw=1.5, unserved_cost_per_mwh=900),
            ies.GridConnection(
                "grid",
                import_price_per_mwh=PRICES,
                export_price_per_mwh=0.63 * PRICES,
                import_limit_mw=3,
                export_limit_mw=2,
                # Responses to errors cost nothing on average, so without this they would tie.
                exchange_cost_per_mw2_h=2,
            ),
            ies.Converter(
                "electrolyser", capacity_mw=3.2, inputs={"electricity": 1}, outputs={"hydrogen": 19}
            ),
            demand("fleet", flow_kg_per_h=FLOW, unserved_cost_per_kg=14, error_std_kg_per_h=error_std),
            store(
                "store",
                capacity_mwh=ies.Investment(capex=120_000, lifetime_years=15),
                rating_mw=1.7,
                min_level_share=0.15,
                cycle=cycle,
            ),
        ],
    )


ACTUAL = {"wind": TRUE_WIND, "fleet": TRUE_FLOW}
SHARE = 1e-6  # of money: the smallest gap that a solve can prove
LEVEL_MWH = 1e-4


@pytest.fixture(
    scope="module",
    params=[("day", None), ("day", 1.0), ("year", None), ("year", 1.0)],
    ids=["day-certain", "day-uncertain", "year-certain", "year-uncertain"],
)
def plans(request):
    """The plan with the built-in devices, and the one with ours."""
    return [plant(own, *request.param).solve(workers=0) for own in (False, True)]


def midnight_levels(operation):
    return operation.realised.series("store", "level_mwh")["mean"].to_numpy()[3::4]


@pytest.mark.parametrize(
    "component",
    [
        Fleet("fleet", flow_kg_per_h=[10, 30, 35, 20], unserved_cost_per_kg=14),
        Fleet("fleet", flow_kg_per_h=[10, 30, 35, 20], unserved_cost_per_kg=14, error_std_kg_per_h=1),
        Store("store", capacity_mwh=10, rating_mw=1, min_level_share=0.15),
        Store("store", capacity_mwh=10, rating_mw=1, min_level_share=0.15, cycle="year"),
    ],
    ids=["certain demand", "uncertain demand", "daily store", "yearly store"],
)
def test_the_component_check_passes(component):
    found = ies.check_component(component)
    assert found, found.failures


def test_the_plans_agree(plans):
    built_in, own = plans
    size_mwh = built_in.sizes["store"]["capacity_mwh"]
    assert size_mwh > 1  # without a store there would be nothing to compare
    assert own.sizes["store"]["capacity_mwh"] == pytest.approx(size_mwh, abs=LEVEL_MWH)
    assert own.annual_cost == pytest.approx(built_in.annual_cost, rel=SHARE)


@pytest.mark.parametrize("prices", [{"electricity": 55, "hydrogen": 6}, "marginal"], ids=["pool", "marginal"])
def test_the_profits_agree(plans, prices):
    built_in, own = (ies.profits(plan, prices=prices) for plan in plans)
    assert own.consumer_payments == pytest.approx(built_in.consumer_payments, rel=SHARE)
    # A profit can be near zero, so it is measured against the money that changes hands.
    pd.testing.assert_frame_equal(
        own.by_owner, built_in.by_owner, rtol=0, atol=SHARE * built_in.consumer_payments
    )


@pytest.mark.parametrize(
    "options",
    [
        {"actual": {"wind": TRUE_WIND}},
        {"actual": ACTUAL},
        {"actual": ACTUAL, "end_levels": {"store": [6, 8, 7, 5]}},
    ],
    ids=["wind", "wind and demand", "end levels"],
)
def test_the_operations_agree(plans, options):
    built_in, own = (ies.operate(plan, workers=0, **options) for plan in plans)
    assert built_in.realised_cost != pytest.approx(built_in.expected_cost, rel=0.01)  # the errors matter
    assert own.realised_cost == pytest.approx(built_in.realised_cost, rel=SHARE)
    assert midnight_levels(own) == pytest.approx(midnight_levels(built_in), abs=LEVEL_MWH)


def test_the_backtests_agree(plans):
    built_in, own = (ies.backtest(plan, plan.system, actual=ACTUAL, workers=0) for plan in plans)
    # Zeros would agree whatever our components declare.
    assert built_in.unserved["hydrogen"] > 1
    assert built_in.stocks["annual_cost"].sum() > 1
    assert own.realised_annual_cost == pytest.approx(built_in.realised_annual_cost, rel=SHARE)
    assert own.unserved == pytest.approx(built_in.unserved, rel=SHARE, abs=LEVEL_MWH)
    pd.testing.assert_frame_equal(own.stocks, built_in.stocks, rtol=SHARE, atol=LEVEL_MWH)
