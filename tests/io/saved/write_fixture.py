"""Writes the fixture of the present save format. Run it once, when the format number goes up.

Earlier fixtures are never written again: they stand for the files that users already have.
"""

from pathlib import Path

import pandas as pd

import ies
from ies.io.saved.archive import FORMAT, save


def system() -> ies.System:
    time = ies.TimeAxis([200, 165], days=["winter", "summer"], steps_per_day=2, step_h=12)
    wind = pd.DataFrame({"calm": [0.2, 0.3, 0.1, 0.2], "windy": [0.3, 0.4, 0.2, 0.3]}, index=time.index)
    corners = [(4, 0, 100), (3, 5, 130), (12, 10, 390), (14, 0, 320)]
    return ies.System(
        name="Ærø",
        time=time,
        components=[
            ies.ElectricDemand("town", power_mw=pd.Series([9.0, 12.0, 7.0, 8.0], index=time.index)),
            ies.HeatDemand("homes", power_mw=[[8, 7], [3, 2]]),
            ies.WindFarm("wind", capacity_mw=20, scenarios=wind),
            ies.SolarFarm("sun", capacity_mw=2, forecast=[0, 0.3]),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=5),
            ies.CHPPlant(
                "chp", corners=[ies.CHPCorner(power_mw=p, heat_mw=q, cost_per_h=c) for p, q, c in corners]
            ),
            ies.ElectricBoiler(
                "boiler", efficiency=0.9, capacity_mw=ies.Investment(capex=2e5, lifetime_years=20)
            ),
            ies.AlkalineElectrolyser("electrolyser", cells=200, converter_mw=1, compressor_kg_per_h=20),
            ies.HydrogenTank("tank", capacity_kg=300, sale_price_per_kg=5),
            ies.Battery("battery", capacity_mwh=4, duration_h=2),
            ies.HeatStorage("pit", capacity_mwh=10),
            ies.HeatPump("pump", thermal_capacity_mw=1, cop=3),
            ies.GasBoiler("gas", capacity_mw=2, efficiency=0.9, fuel_price_per_mwh=40),
            ies.Converter("heater", capacity_mw=1, inputs={"electricity": 1}, outputs={"heat": 0.8}),
            ies.PowerLine("cable", from_bus="electricity", to_bus="harbour", capacity_mw=5),
            ies.ElectricDemand("ferry", power_mw=1, bus="harbour"),
            ies.HeatPipe("main", from_bus="heat", to_bus="school", capacity_mw=2),
            ies.HydrogenDemand("buses", flow_kg_per_h=2.5),
            ies.HeatDemand("classes", power_mw=0.5, bus="school"),
        ],
    )


if __name__ == "__main__":
    path = Path(__file__).with_name(f"format_{FORMAT}.ies")
    if path.exists():
        raise SystemExit(f"{path.name} exists, and must stay as it is")
    plan = system().solve()
    save(plan, path)
    print(plan.status, plan.annual_cost, plan.sizes["boiler"])
