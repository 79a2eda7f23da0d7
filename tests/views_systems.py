"""Small systems for the tests of summaries, charts and widgets."""

import dataclasses

import attrs

import ies
from ies.modelling import Component, Schedule

AWKWARD = '<b>x</b> & <img src=x onerror="window.injected=1"> $a$ %{y}'


@dataclasses.dataclass
class PondResult:
    level_mwh: Schedule
    pumps_mw: dict[str, Schedule]


@attrs.frozen(kw_only=True)
class Pond(Component[PondResult]):
    """A user's own component: it draws a steady flow and keeps it."""

    bus: str
    draw_mw: float = 0.5

    def contribute(self, model):
        flow = model.constant(self.draw_mw)
        level = model.stock("level", flow)
        model.withdraw(self.bus, flow)
        return lambda solution: PondResult(solution.schedule(level), {"north": solution.schedule(flow)})


def small_system(
    *, wind="wind", boiler="boiler", pond="pond", bus="electricity", days=("windy", "calm"), name=""
):
    """Solvable by hand. The boiler must make the 1.8 MW of heat, so the grid takes the rest and every error.

    Wind gives 8 and 6 MW on the first day and 1 and 2 MW on the second, each ±0.5 MW; 4.5 MW are drawn.
    """
    return ies.System(
        name=name,
        time=ies.TimeAxis([100, 265], days=days, steps_per_day=2, step_h=12),
        components=[
            ies.WindFarm(wind, capacity_mw=10, forecast=[[0.8, 0.6], [0.1, 0.2]], error_std=0.05, bus=bus),
            ies.ElectricDemand("town", power_mw=2, bus=bus),
            ies.HeatDemand("houses", power_mw=1.8),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=1, bus=bus),
            ies.ElectricBoiler(
                boiler,
                efficiency=0.9,
                capacity_mw=ies.Investment(capex=10_000, lifetime_years=10, maximum=3),
                electricity_bus=bus,
            ),
            Pond(pond, bus=bus),
        ],
        discount_rate=0,
    )


def mixed_system():
    """A sized CHP, a committed electrolyser, peak charges, load shifting, a lossy line and yearly stores."""

    def chosen(capex, **terms):
        return ies.Investment(capex=capex, lifetime_years=20, **terms)

    corners = [ies.CHPCorner(power_mw=mw, heat_mw=1.2 * mw, cost_per_h=70 * mw) for mw in (1, 2)]
    calendar = ["winter"] * 90 + ["summer"] * 185 + ["winter"] * 90
    return ies.System(
        currency="DKK",
        time=ies.TimeAxis(
            [180, 185], days=["winter", "summer"], step_h=8, calendar=calendar, first_date="2030-01-01"
        ),
        components=[
            ies.ElectricDemand("town", power_mw=[2, 4, 3], shift_share=0.2),
            ies.HeatDemand("homes", power_mw=[[4, 5, 4], [1, 1, 1]]),
            ies.HydrogenDemand("buses", flow_kg_per_h=10),
            ies.WindFarm("wind", capacity_mw=8, forecast=[0.7, 0.3, 0.5], error_std=0.02, bus="hill"),
            ies.PowerLine("line", from_bus="hill", to_bus="electricity", capacity_mw=9, loss_share=0.03),
            ies.GridConnection("grid", import_price_per_mwh=90, monthly_peak_price_per_mw=4000),
            ies.CHPPlant("chp", corners=corners, capacity_mw=chosen(500_000, maximum=4)),
            ies.GasBoiler("gas", capacity_mw=6, efficiency=0.9, fuel_price_per_mwh=60),
            ies.HeatStorage("pit", capacity_mwh=chosen(50), cycle="year", min_level_share=0.1),
            ies.Battery("battery", capacity_mwh=chosen(1e8), duration_h=2),
            ies.Electrolyser(
                "pem", capacity_mw=2, kwh_per_kg=55, commitment=ies.Commitment(min_load_share=0.2)
            ),
            ies.HydrogenTank("tank", capacity_kg=2000, buffer=True, cycle="year"),
        ],
    )


def awkward_system():
    """Every name that a user can choose holds HTML, TeX and a plotly template."""
    names = {each: f"{AWKWARD} {each}" for each in ("wind", "boiler", "pond", "bus", "name")}
    return small_system(**names, days=(f"{AWKWARD} day", "calm"))
