"""Every built-in device passes `check_component`, and a broken one fails each check."""

import itertools

import attrs
import numpy as np
import pytest

import ies
from ies.modelling import Component, RatedFlow, Schedule, Size
from tests.builders import corners

SIZE = ies.Investment(capex=50_000, lifetime_years=20, maximum=4)
TERMS = ies.Commitment(min_load_share=0.3, start_up_cost=20, min_up_h=8)
ENDS = {"from_bus": "a", "to_bus": "b"}
BUILT_IN = [
    ies.AlkalineElectrolyser("x", cells=500, converter_mw=3, compressor_kg_per_h=60, can_switch_off=True),
    ies.Battery("x", capacity_mwh=SIZE, rating_mw=1),
    ies.Battery("x", capacity_mwh=8, duration_h=4, cycle="year"),
    ies.CHPPlant("x", corners=corners((1, 0, 60), (1, 1, 70), (3, 3, 200)), capacity_mw=SIZE, min_up_h=8),
    ies.Converter("x", capacity_mw=SIZE, inputs={"heat": 2}, outputs={"electricity": 1}, commitment=TERMS),
    ies.ElectricBoiler("x", capacity_mw=SIZE, efficiency=0.98, ramp_up_share_per_h=0.1),
    ies.ElectricDemand("x", power_mw=[1, 3, 4, 2], shift_share=0.2, unserved_cost_per_mwh=110),
    ies.Electrolyser("x", capacity_mw=SIZE, kwh_per_kg=52, heat_recovery_share=0.5, commitment=TERMS),
    ies.GasBoiler("x", capacity_mw=SIZE, efficiency=0.9, fuel_price_per_mwh=45),
    ies.GridConnection("x", import_price_per_mwh=70, capacity_mw=SIZE, monthly_peak_price_per_mw=1000),
    ies.HeatDemand("x", power_mw=np.linspace(1, 3, 24), error_std_mw=0.1),
    ies.HeatPipe("x", capacity_mw=SIZE, loss_share=0.05, reversible=True, **ENDS),
    ies.HeatPump("x", thermal_capacity_mw=SIZE, cop=3),
    ies.HeatStorage("x", capacity_mwh=10, loss_per_h=0.002),
    ies.HydrogenDemand("x", flow_kg_per_h=20),
    ies.HydrogenTank("x", capacity_kg=300, sale_price_per_kg=5),
    ies.HydrogenTank("x", capacity_kg=300, buffer=True),
    ies.PowerLine("x", capacity_mw=SIZE, **ENDS),
    ies.PowerLine("x", capacity_mw=2, loss_share=0.03, **ENDS),
    ies.SolarFarm("x", capacity_mw=SIZE, forecast=[0, 0.5, 0.4, 0], curtailable=True),
    ies.WindFarm("x", capacity_mw=SIZE, forecast=0.4, error_std=0.05),
]


def test_each_built_in_device_is_listed():
    exported = [getattr(ies, name) for name in ies.__all__]
    devices = {each for each in exported if isinstance(each, type) and ies.Component in each.__mro__[1:]}
    assert devices - {ies.ReserveMarket} == set(map(type, BUILT_IN))  # a market has no flow of its own


@pytest.mark.parametrize("component", BUILT_IN, ids=lambda each: type(each).__name__)
def test_a_built_in_device_passes(component):
    found = ies.check_component(component)
    assert found.failures == {}
    assert found.skipped.keys() <= ({"size zero"} if "Demand" in type(component).__name__ else set())


@attrs.frozen
class EngineResult:
    capacity_mw: float
    power_mw: Schedule


CALLS = itertools.count()


@attrs.frozen(kw_only=True)
class FlawedEngine(Component[EngineResult]):
    capacity_mw: Size = 3
    flaw: str = ""
    notes: object = None

    def contribute(self, model):
        capacity, power = model.size("capacity_mw", self.capacity_mw), model.rule("power_mw")
        limited = power.without_errors() if self.flaw == "limit ignores errors" else power
        model.limit("least", power >= 0)
        model.limit("most", limited <= capacity + (self.flaw == "runs without a size"))
        model.inject("electricity", power, "electricity")
        model.cost("fuel", power * (40 + (10 * next(CALLS) if self.flaw == "changes" else 0)))
        if self.flaw != "runs without a size":
            model.declare(
                self, RatedFlow(flow="powr" if self.flaw == "typo" else "power_mw", rating="capacity_mw")
            )
        if self.flaw == "forgets its level":
            model.limit("fuel left", model.stock("fuel_mwh", -power, initial=50) >= 0, unit="MWh")
        if self.flaw == "infeasible":
            model.limit("too much", power >= 2 * capacity)
        return lambda solution: EngineResult(solution.number(capacity), solution.schedule(power))

    def simulate(self, run):
        if self.flaw == "other physics":
            run.inject("electricity", 0.8 * run.flow("electricity"))


@attrs.frozen(kw_only=True)
class UndeclaredLoad(Component[None]):
    def contribute(self, model):
        model.withdraw("heat", model.constant(2), "heat")
        return lambda _: None


def test_a_sound_component_passes():
    found = ies.check_component(FlawedEngine("engine"))
    assert found
    assert (found.skipped, str(found).count("passes")) == ({}, 8)


@pytest.mark.parametrize(
    ("component", "check", "words"),
    [
        (FlawedEngine("x", flaw="infeasible"), "solving", "no plan is feasible"),
        (FlawedEngine("x", flaw="typo"), "solving", "names 'powr'"),
        (FlawedEngine("x", flaw="changes"), "Pyomo export", "the same each time"),
        (FlawedEngine("x", flaw="limit ignores errors"), "validation", "power_mw leaves its range"),
        (FlawedEngine("x", flaw="other physics"), "simulation", "off the plan"),
        (
            FlawedEngine("x", flaw="forgets its level"),
            "operation over midnight",
            "'fuel_mwh' is not handed on",
        ),
        (FlawedEngine("x", notes=print), "saving", "notes"),
        (UndeclaredLoad("x"), "profits", "model.demand"),
        (FlawedEngine("x", flaw="runs without a size"), "size zero", "changes the annual cost"),
    ],
)
def test_a_broken_component_fails(component, check, words):
    found = ies.check_component(component)
    assert not found
    assert words in found.failures[check]
    assert "FAILS" in str(found)
