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


def awkward_system():
    """Every name that a user can choose holds HTML, TeX and a plotly template."""
    names = {each: f"{AWKWARD} {each}" for each in ("wind", "boiler", "pond", "bus", "name")}
    return small_system(**names, days=(f"{AWKWARD} day", "calm"))
