"""Several possible years, and several periods, against one and against PyPSA, in one run.

python -m benchmarks.years DATA [--only PART ...]

DATA holds denmark/, forecast_year/ and markets/. Run it on an idle machine, with the `benchmarks` extra.
"""

import argparse
import concurrent.futures
import logging
import multiprocessing
import statistics
import tempfile
import threading
import time
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import psutil

import ies
from benchmarks import systems

WORKERS = 2


def measured(work):
    """The result, its seconds, and the most memory in MB that this process and its workers held together."""
    me, done, peak = psutil.Process(), threading.Event(), [0]

    def watch():
        while not done.wait(0.05):
            try:
                peak.append(sum(each.memory_info().rss for each in (me, *me.children(recursive=True))))
            except psutil.Error:  # a worker has just ended
                continue

    watcher, began = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        return work(), time.perf_counter() - began, max(peak) / 1e6
    finally:
        done.set()
        watcher.join()


def solved(case, gap=1e-4):
    plan, seconds, memory_mb = measured(lambda: case.solve(gap=gap, workers=WORKERS))
    assert plan.status == "optimal"
    return plan.annual_cost, seconds, memory_mb


def apart(work, *arguments):
    """In a new process, so that no run inherits another's memory."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _solved_file(path):
    return solved(ies.load(path))


def in_pypsa(path):
    """The plant of eight_years.toml. PyPSA's scenarios share their snapshots, so all have a leap year's.

    A shorter year ends with idle steps: nothing is wanted, made or traded in them.
    """
    import pypsa

    logging.disable(logging.WARNING)
    table = pd.read_csv(path, index_col=0, parse_dates=True).resample("3h").mean()
    years = {str(year): own.reset_index(drop=True) for year, own in table.groupby(table.index.year)}
    steps = pd.RangeIndex(366 * 8)

    def by_year(values):
        return {
            name: pd.Series(values(own), own.index).reindex(steps, fill_value=0.0)
            for name, own in years.items()
        }

    def annuity(capex, life):
        return ies.Investment(capex=capex, lifetime_years=life).annual_cost(0.05)

    def work():
        network = pypsa.Network()
        network.set_snapshots(steps)
        network.snapshot_weightings[:] = 3.0
        network.add("Bus", ["power", "hydrogen"])
        network.add("Generator", "wind", bus="power", p_nom_extendable=True, capital_cost=annuity(1.4e6, 25))
        network.add("Generator", ["import", "export"], bus="power", p_nom=10, sign=[1, -1])
        network.add("Generator", ["unserved", "vent"], bus="hydrogen", p_nom=[150, 1e5], sign=[1, -1])
        network.add("Load", "offtake", bus="hydrogen")
        network.add(
            "Link",
            "electrolyser",
            bus0="power",
            bus1="hydrogen",
            efficiency=1000 / 55,
            p_nom_extendable=True,
            capital_cost=annuity(1e6, 20),
        )
        network.add(
            "Store",
            "tank",
            bus="hydrogen",
            e_nom_extendable=True,
            e_cyclic=True,
            capital_cost=annuity(500, 25),
        )
        network.set_scenarios(dict.fromkeys(years, 1 / len(years)))
        is_open, to_365 = by_year(lambda own: 1.0), {name: 365 * 8 / len(own) for name, own in years.items()}

        def frame(columns):
            data = {(year, name): each[year] for year in years for name, each in columns.items()}
            return pd.DataFrame(data).rename_axis(index="snapshot", columns=["scenario", "name"])

        prices = {
            "import": by_year(lambda own: own["price_with_fees"]),
            "export": by_year(lambda own: -own["price"]),
            "unserved": by_year(lambda own: 15.0),
        }
        costs = {
            name: {year: each * to_365[year] for year, each in own.items()} for name, own in prices.items()
        }
        network.generators_t.marginal_cost = frame(costs)
        network.generators_t.p_max_pu = frame(
            {
                "wind": by_year(lambda own: own["wind"]),
                **dict.fromkeys(("import", "export", "unserved"), is_open),
            }
            | {"vent": by_year(lambda own: 1.0 * (np.arange(len(own)) % 8 == 7))}
        )
        network.loads_t.p_set = frame({"offtake": by_year(lambda own: 150.0)})
        status = network.optimize(
            solver_name="highs", solver_options={"output_flag": False}, include_objective_constant=False
        )
        assert status == ("ok", "optimal"), status
        return network.objective

    return measured(work)


def eight_years(data, scratch):
    years = ies.load(data / "markets" / "eight_years.toml", ies.Years)
    years.save(scratch / "all.ies")
    alone = []
    for system in years.systems.values():
        system.save(scratch / "one.ies")
        alone.append(apart(_solved_file, scratch / "one.ies"))
    _, one_s, one_mb = np.mean(alone, axis=0)
    cost, seconds, memory_mb = sorted(
        (apart(_solved_file, scratch / "all.ies") for _ in range(3)), key=lambda each: each[1]
    )[1]
    peer_cost, peer_s, peer_mb = apart(in_pypsa, data / "markets" / "finland_2016_2023.csv")
    row("one Finnish year, mean of eight", "", f"{one_s:.1f} s", f"{one_mb:.0f} MB")
    row("eight years", f"{cost:,.0f}", f"{seconds:.1f} s", f"{memory_mb:.0f} MB")
    row("eight years in PyPSA", f"{peer_cost:,.0f}", f"{peer_s:.1f} s", f"{peer_mb:.0f} MB")
    assert abs(cost / peer_cost - 1) < 1e-4
    yield "time of eight years over one", seconds / one_s, 10
    yield "memory of eight years over one", memory_mb / one_mb, 10
    yield "time of eight years over PyPSA's", seconds / peer_s, 0.1


# By first year: which year's weather and prices, the offtake in kg/h, and the electrolyser's capex per MW.
PERIODS = {
    2030: ("2017", 60, 1.0e6),
    2035: ("2018", 100, 0.85e6),
    2040: ("2019", 150, 0.7e6),
    2045: ("2021", 200, 0.6e6),
    2050: ("2023", 200, 0.5e6),
}


def periods_in_pypsa(path):
    """The same plant, with one asset for each vintage."""
    import pypsa

    logging.disable(logging.WARNING)
    table = pd.read_csv(path, index_col=0, parse_dates=True).resample("3h").mean()
    own = {first: table.loc[year].reset_index(drop=True) for first, (year, _, _) in PERIODS.items()}
    series = pd.concat(own)

    def work():
        network = pypsa.Network()
        network.snapshots = pd.MultiIndex.from_product([PERIODS, range(365 * 8)])
        network.investment_periods = list(PERIODS)
        series.index = network.snapshots
        network.snapshot_weightings = pd.Series(3.0, network.snapshots)
        weights = [sum(1.05 ** -(first - 2030 + year) for year in range(1, 6)) for first in PERIODS]
        network.investment_period_weightings["objective"] = np.divide(weights, sum(weights))
        network.add("Bus", ["power", "hydrogen"])
        for name, price, sign in (("import", series["price_with_fees"], 1), ("export", -series["price"], -1)):
            network.add("Generator", name, bus="power", p_nom=10, sign=sign, marginal_cost=price)
        network.add("Generator", "unserved", bus="hydrogen", p_nom=200, marginal_cost=15)
        at_midnight = pd.Series(1.0 * (np.arange(len(series)) % 8 == 7), series.index)
        network.add("Generator", "vent", bus="hydrogen", p_nom=1e5, sign=-1, p_max_pu=at_midnight)
        offtake = pd.Series([PERIODS[first][1] for first, _ in series.index], series.index)
        network.add("Load", "offtake", bus="hydrogen", p_set=offtake)
        for first, (_, _, capex) in PERIODS.items():

            def vintage(capex, life, first=first):
                annuity = ies.Investment(capex=capex, lifetime_years=life).annual_cost(0.05)
                return {"build_year": first, "lifetime": life, "capital_cost": annuity}

            wind = {"bus": "power", "p_max_pu": series["wind"], **vintage(1.4e6, 25)}
            network.add("Generator", f"wind {first}", p_nom_extendable=True, **wind)
            link = {"bus0": "power", "bus1": "hydrogen", "efficiency": 1000 / 55, **vintage(capex, 20)}
            network.add("Link", f"electrolyser {first}", p_nom_extendable=True, **link)
            tank = {"bus": "hydrogen", "e_cyclic": True, "e_cyclic_per_period": True, **vintage(500, 25)}
            network.add("Store", f"tank {first}", e_nom_extendable=True, **tank)
        status = network.optimize(
            multi_investment_periods=True,
            solver_name="highs",
            solver_options={"output_flag": False},
            include_objective_constant=False,
        )
        assert status == ("ok", "optimal"), status
        return network.objective

    return measured(work)


def five_periods(data, scratch):
    years, periods, alone = ies.load(data / "markets" / "eight_years.toml", ies.Years), [], []
    for first, (year, offtake, capex) in PERIODS.items():
        system = years.systems[year]
        size = ies.Investment(capex=capex, lifetime_years=20)
        changes = {"offtake": {"flow_kg_per_h": offtake}, "electrolyser": {"capacity_mw": size}}
        parts = [attrs.evolve(each, **changes.get(each.name, {})) for each in system.components]
        periods.append(ies.Period(first, 5, attrs.evolve(system, components=parts)))
        periods[-1].system.save(scratch / "one.ies")
        alone.append(apart(_solved_file, scratch / "one.ies"))
    _, one_s, one_mb = np.mean(alone, axis=0)
    ies.Stages(periods).save(scratch / "all.ies")
    cost, seconds, memory_mb = apart(_solved_file, scratch / "all.ies")
    row("one period, mean of five", "", f"{one_s:.1f} s", f"{one_mb:.0f} MB")
    row("five periods", f"{cost:,.0f}", f"{seconds:.1f} s", f"{memory_mb:.0f} MB")
    peer_cost, peer_s, peer_mb = apart(periods_in_pypsa, data / "markets" / "finland_2016_2023.csv")
    row("five periods in PyPSA", f"{peer_cost:,.0f}", f"{peer_s:.1f} s", f"{peer_mb:.0f} MB")
    assert abs(cost / peer_cost - 1) < 1e-4
    yield "time of five periods over one", seconds / one_s, 8
    yield "time of five periods over PyPSA's", seconds / peer_s, 1


def three_years(data, scratch):
    """The forecast year as it is, with a tenth more heat, and with smaller wind farms."""
    folder = data.resolve() / "forecast_year"
    text = (folder / "case.toml").read_text().replace('"year.csv"', f"'{folder / 'year.csv'}'")
    years = """years = [2019, { year = 2019, name = "cold", scale = { heat = 1.1, electric = 1.03 } },
      { year = 2019, name = "calm", scale = { wind_1.capacity_mw = 0.85, wind_2.capacity_mw = 0.85 } }]"""
    (scratch / "case.toml").write_text(
        text.replace('"moments"', '"bounded"').replace("[time]", f"[time]\n{years}")
    )
    years = ies.load(scratch / "case.toml", ies.Years)
    one_s = statistics.mean(solved(each, 1e-3)[1] for each in years.systems.values())
    row("one forecast year, mean of three", "", f"{one_s:.1f} s", "")
    for weight in (0, 0.5):
        cost, seconds, _ = solved(attrs.evolve(years, cvar_weight=weight, cvar_level=0.6), 1e-3)
        row(f"three years, CVaR weight {weight}", f"{cost:,.0f}", f"{seconds:.1f} s", "")
        yield f"time of three years over one, CVaR weight {weight}", seconds / one_s, 6


def many_days(data, scratch):
    few, many = (systems.with_days(data / "denmark", days) for days in (10, 100))
    few_s, many_s = statistics.median(solved(few, 1e-3)[1] for _ in range(3)), solved(many, 1e-3)[1]
    row("10 Danish days", "", f"{few_s:.1f} s", "")
    row("100 Danish days", "", f"{many_s:.1f} s", "")
    yield "time of 100 days over 10", many_s / few_s, 15


PARTS = {part.__name__: part for part in (eight_years, five_periods, three_years, many_days)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        ratios = [each for part in arguments.only for each in PARTS[part](arguments.data, Path(scratch))]
    for what, ratio, most in ratios:
        print(f"{what}: {ratio:.3g}, target {most}{', MISSED' * bool(ratio > most)}")
    raise SystemExit(any(ratio > most for _, ratio, most in ratios))


if __name__ == "__main__":
    main()
