"""The reference cases, stated with the public interface.

python benchmarks/reference.py FOLDER PART [PART ...]

FOLDER holds the cases' tables and constants.json. Part A is one set of sizes for several possible years, part
B a pathway over periods, and part C is how far a size can move. It prints one JSON object.
"""

import argparse
import json
from pathlib import Path

import attrs
import pandas as pd

import ies

SOLVE = {"gap": 1e-6, "workers": 0}
SLACKS = (0.02, 0.05)
RANGED = ("heat_pump", "wind", "battery")


class Reference:
    def __init__(self, folder):
        self.folder, self.constants = folder, json.loads((folder / "constants.json").read_text())
        self.days, self.devices, self.years = (self.table(name) for name in ("days", "devices", "years"))
        self.series = pd.read_csv(folder / "series.csv", dtype={"year": str, "day": str}, index_col=[0, 1, 2])
        self.investments = {
            name: ies.Investment(**row) for name, row in self.devices.to_dict("index").items()
        }

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", index_col=0, converters={0: str})

    @property
    def normal(self):
        """The year that parts B and C start from."""
        return "normal" if "normal" in self.years.index else self.years["probability"].idxmax()

    def system(self, data, *, cycle="day", grid_co2_t_per_mwh=0.0, **investments):
        given, size = self.constants, self.investments | investments
        efficiency, weights = given["battery_efficiency_each_way"], self.days["weight"]
        calendar = list(weights.index.repeat(weights)) if cycle == "year" else None
        return ies.System(
            time=ies.TimeAxis(
                list(weights), days=list(weights.index), step_h=given["step_h"], calendar=calendar
            ),
            uncertainty=ies.Uncertainty(ambiguity="deterministic"),
            discount_rate=given["discount_rate"],
            components=[
                ies.ElectricDemand("power", power_mw=data["power_mw"]),
                ies.HeatDemand("heat", power_mw=data["heat_mw"]),
                ies.HydrogenDemand("hydrogen", flow_kg_per_h=data["hydrogen_kg_per_h"]),
                ies.GridConnection(
                    "grid",
                    import_price_per_mwh=data["import_price"],
                    export_price_per_mwh=data["export_price"],
                    import_limit_mw=given["import_limit_mw"],
                    export_limit_mw=given["export_limit_mw"],
                    yearly_peak_price_per_mw=given["yearly_peak_price_per_mw"],
                    co2_t_per_mwh=grid_co2_t_per_mwh,
                ),
                ies.WindFarm("wind", capacity_mw=size["wind"], forecast=data["wind"], curtailable=True),
                ies.SolarFarm("solar", capacity_mw=size["solar"], forecast=data["solar"], curtailable=True),
                ies.Battery(
                    "battery",
                    capacity_mwh=size["battery"],
                    duration_h=given["battery_duration_h"],
                    charge_efficiency=efficiency,
                    discharge_efficiency=efficiency,
                ),
                ies.HeatPump("heat_pump", thermal_capacity_mw=size["heat_pump"], cop=data["cop"]),
                ies.GasBoiler(
                    "boiler",
                    capacity_mw=size["boiler"],
                    efficiency=given["boiler_efficiency"],
                    fuel_price_per_mwh=data["gas_price"],
                    co2_t_per_mwh=given["gas_co2_t_per_mwh"],
                ),
                ies.HeatStorage("heat_store", capacity_mwh=size["heat_store"], cycle=cycle),
                ies.Electrolyser(
                    "electrolyser",
                    capacity_mw=size["electrolyser"],
                    kwh_per_kg=given["electrolyser_kwh_per_kg"],
                ),
            ],
        )

    def possible_years(self, alpha, omega, **changes):
        systems = {name: self.system(self.series.loc[name], **changes) for name in self.years.index}
        probabilities = self.years["probability"].to_dict()
        return ies.Years(systems, probabilities=probabilities, cvar_level=alpha, cvar_weight=omega)

    def sizes(self, plan):
        return {name: next(iter(plan.sizes[name].values())) for name in self.devices.index}


def proven(plan):
    assert plan.status == "optimal", plan.status
    return plan


def part_a(case):
    def answer(plan):
        running = plan.by_year["running_cost"]
        capital = plan.likeliest.annual_cost - running[max(plan.probabilities, key=plan.probabilities.get)]
        return {
            "alpha": plan.years.cvar_level,
            "omega": plan.years.cvar_weight,
            "objective": plan.risk_adjusted_cost,
            "capital": capital,
            "expected_running": plan.annual_cost - capital,
            "cvar_running": plan.cvar - capital,
            "running": running.to_dict(),
            "sizes": case.sizes(plan),
        }

    risks = case.constants["risk"]
    neutral = proven(case.possible_years(risks[0]["alpha"], 0.0).solve(**SOLVE))
    alone = ies.regret(neutral, **SOLVE)
    store = attrs.evolve(case.investments["heat_store"], **case.constants["seasonal_heat_store"])
    seasonal = case.possible_years(risks[0]["alpha"], 0.0, cycle="year", heat_store=store)
    return {
        "A0": alone["own_annual_cost"].to_dict(),
        "A1": answer(neutral) | {"wait_and_see": alone["probability"] @ alone["own_annual_cost"]},
        "A2": answer(proven(case.possible_years(**risks[0]).solve(**SOLVE))),
        "A3": answer(proven(case.possible_years(**risks[1]).solve(**SOLVE))),
        "A4": answer(proven(seasonal.solve(**SOLVE)))
        | {"normal_alone": proven(seasonal.systems[case.normal].solve(**SOLVE)).annual_cost},
    }


def part_b(case):
    capex, existing = case.table("capex_by_period"), case.table("existing")

    def period(first_year, row, lifetimes):
        sizes = {}
        for name, terms in case.investments.items():
            left = existing[(existing.index == name) & (existing["gone_from"] > first_year)]["size"].sum()
            sizes[name] = attrs.evolve(
                terms,
                capex=capex.loc[name, str(first_year)] if name in capex.index else terms.capex,
                lifetime_years=lifetimes.get(name, terms.lifetime_years),
                existing=float(left),
            )
        data = case.series.loc[case.normal].assign(gas_price=row["gas_price"])
        data[["power_mw", "heat_mw", "hydrogen_kg_per_h"]] *= row["demand_factor"]
        data[["import_price", "export_price"]] *= row["power_price_factor"]
        system = case.system(data, grid_co2_t_per_mwh=row["grid_co2_t_per_mwh"], **sizes)
        return ies.Period(
            first_year,
            int(row["length_years"]),
            attrs.evolve(system, co2_cap_t_per_year=row["co2_cap_t_per_year"]),
        )

    def stages(lifetimes):
        return ies.Stages(period(int(year), row, lifetimes) for year, row in case.table("periods").iterrows())

    def answer(plan):
        return {
            "present_cost": plan.present_cost,
            "equivalent_annual_cost": plan.annual_cost,
            "weights": {str(year): weight for year, weight in plan.stages.weights.items()},
            "added": {
                name: {str(year): next(iter(own[name].values())) for year, own in plan.added.items()}
                for name in case.devices.index
            },
            "periods": {
                str(year): {
                    "capital": row["annual_cost"] - row["running_cost"],
                    "running": row["running_cost"],
                    "co2_t": row["co2_t_per_year"],
                    "in_service": case.sizes(plan[year]),
                }
                for year, row in plan.by_period.iterrows()
            },
        }

    plain = stages({})
    alone = {
        f"{which}_period_alone_annual_cost": proven(ies.Stages([each]).solve(**SOLVE)).annual_cost
        for which, each in (("first", plain.periods[0]), ("last", plain.periods[-1]))
    }
    return {
        "B1": answer(proven(plain.solve(**SOLVE))) | alone,
        "B2": answer(proven(stages(case.constants["short_lifetimes"]).solve(**SOLVE))),
    }


def part_c(case):
    def ranges(plan, components):
        for slack in SLACKS:
            found = ies.size_ranges(plan, slack=slack, components=components, curve_points=0, **SOLVE)
            assert found.table["proven"].all()
            yield str(slack), found.budget, found.table.set_index("component")

    plan, pump = (
        proven(case.system(case.series.loc[case.normal]).solve(**SOLVE)),
        case.investments["heat_pump"],
    )
    fixed, without = (
        proven(
            case.system(case.series.loc[case.normal], heat_pump=attrs.evolve(pump, **change)).solve(**SOLVE)
        )
        for change in ({"fixed_capex": case.constants["heat_pump_fixed_capex"]}, {"maximum": 0})
    )
    columns = {"least": "minimum", "greatest": "maximum", "least_if_built": "least_if_built"}
    return {
        "C": {
            "annual_cost": plan.annual_cost,
            "sizes": case.sizes(plan),
            "ranges": {
                slack: {
                    "budget": budget,
                    **{name: table.loc[name, ["least", "greatest"]].tolist() for name in RANGED},
                }
                for slack, budget, table in ranges(plan, RANGED)
            },
            "fixed_capex": {
                "annual_cost": fixed.annual_cost,
                "cost_without_heat_pump": without.annual_cost,
                "ranges": {
                    slack: {
                        "budget": budget,
                        **json.loads(table[list(columns)].rename(columns=columns).iloc[0].to_json()),
                    }
                    for slack, budget, table in ranges(fixed, ["heat_pump"])
                },
            },
        }
    }


PARTS = {"A": part_a, "B": part_b, "C": part_c}


def answers(folder, parts):
    case = Reference(folder)
    return {key: value for part in parts for key, value in PARTS[part](case).items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    arguments = parser.parse_args()
    print(json.dumps(answers(arguments.folder, arguments.parts), indent=1))
