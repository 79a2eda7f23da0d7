"""The five plants of the real-year comparison, written by hand for `ordinary_practice`.

`state` is None for the sizing run, whose stores end the year as they began it.
"""

import numpy as np
import pandas as pd

import ies

DISCOUNT_RATE = 0.05
EFFICIENCY = 0.95  # of the battery, each way


def annuity(capex, years):
    return capex * DISCOUNT_RATE / (1 - (1 + DISCOUNT_RATE) ** -years)


class Plant:
    step_h, firm, level_prices = 3, (), ()

    def __init__(self, data):
        table = pd.read_csv(data / self.file, index_col=0, parse_dates=True)
        self.table, self.annuities = table.resample(f"{self.step_h}h").mean().dropna(), {}

    def size(self, lp, name, cost, most=np.inf):
        self.annuities[name] = cost
        return lp.single(name, upper=most, cost=cost)

    def built(self, sizes):
        return sizes

    def store(self, lp, capacity, inflows, state):
        level = lp.flow("level")
        start = level[-1:] if state is None else lp.single("start", state["level"], state["level"])
        gains = [(-self.step_h * factor, flow) for factor, flow in inflows]
        lp.rows([(1, level), (-1, np.append(start, level[:-1])), *gains], 0, 0)
        lp.rows([(1, level), (-1, capacity)], upper=0)
        if state is not None:
            parts = [lp.single(f"part {n}", cost=-price) for n, price in enumerate(self.level_prices)]
            lp.rows([(1, level[-1:]), *((-1, each) for each in parts)], 0, 0)
            for each in parts:
                lp.rows([(len(parts), each), (-1, capacity)], upper=1e-6)

    def battery(self, lp, state):
        self.level_prices = [0.9 * self.table[self.price].median()]
        capacity = self.size(lp, "battery", annuity(250_000, 15))
        charge, discharge = lp.flow("charge"), lp.flow("discharge")
        lp.rows([(1, charge), (1, discharge), (-0.5, capacity)], upper=0)
        self.store(lp, capacity, [(EFFICIENCY, charge), (-1 / EFFICIENCY, discharge)], state)
        return [(1, discharge), (-1, charge)]

    def first_state(self, sized):
        return {"level": sized["level"][-1]} if "level" in sized else {}

    def next_state(self, state, done, month):
        return state | {name: done[name] for name in state.keys() & done.keys()}

    def closing_cost(self, first, last):
        return (first["level"] - last["level"]) * np.mean(self.level_prices) if "level" in first else 0.0


class WindBattery(Plant):
    file, price, firm = "markets/belgium_2022.csv", "price", ("traded",)
    sources = {"wind": ("wind_forecast", "wind_actual")}  # noqa: RUF012

    def state(self, lp, data, state):
        deviates = np.inf if state and not state["is_day_ahead"] else 0
        grid = [
            (1, lp.flow("traded", -25, 25, data["price"])),
            (1, lp.flow("short", 0, deviates, data["shortage_price"])),
            (-1, lp.flow("long", 0, deviates, -data["surplus_price"])),
        ]
        lp.rows(grid, -25, 25)
        lp.rows([(1, lp.flow("wind", upper=50 * data["wind"])), *grid, *self.battery(lp, state)], 0, 0)


class Hydrogen(Plant):
    file, level_prices = "markets/estonia_2023.csv", (11, 7.5, 5.5, 4)
    sources = WindBattery.sources

    def state(self, lp, data, state):
        power, unserved = lp.flow("power"), lp.flow("unserved", upper=150, cost_per_h=15)
        lp.rows([(1, power), (-1, self.size(lp, "electrolyser", annuity(1e6, 20)))], upper=0)
        inflows = [(1000 / 55, power), (1, unserved), (-1, lp.flow("offtake and vent", lower=150))]
        self.store(lp, self.size(lp, "tank", annuity(500, 25)), inflows, state)
        grid = [
            (1, lp.flow("in", 0, 5, data["price_with_fees"])),
            (-1, lp.flow("out", 0, 10, -data["price"])),
        ]
        lp.rows([(1, lp.flow("wind", upper=30 * data["wind"])), (-1, power), *grid], 0, 0)


class Factory(Plant):
    file, price, peak_price = "markets/estonia_2023.csv", "price_with_fees", 10_000
    sources = {"solar": ("solar_forecast", "solar_actual"), "load": ("load_forecast", "load_actual")}  # noqa: RUF012

    def state(self, lp, data, state):
        solar, bought = lp.flow("solar"), lp.flow("in", cost_per_h=data["price_with_fees"])
        lp.rows([(1, solar), (-data["solar"], self.size(lp, "farm", annuity(600_000, 25)))], upper=0)
        flows = [
            (1, solar),
            (1, bought),
            (-1, lp.flow("out", 0, 3, -data["price"])),
            *self.battery(lp, state),
        ]
        lp.rows(flows, 5 * data["load"], 5 * data["load"])
        paid = np.zeros(12) if state is None else np.maximum(state["planned"], state["drawn"])
        peaks = np.concatenate([lp.single(f"peak {n}", paid[n], cost=self.peak_price) for n in range(12)])
        lp.rows([(1, bought), (-1, peaks[data["month"]])], upper=0)

    def first_state(self, sized):
        planned = np.array([sized[f"peak {n}"][0] for n in range(12)])
        return super().first_state(sized) | {"planned": planned, "drawn": np.zeros(12)}

    def next_state(self, state, done, month):
        drawn = np.maximum(state["drawn"], done["in"] * (np.arange(12) == month))
        return super().next_state(state, done, month) | {"drawn": drawn}

    def closing_cost(self, first, last):
        return super().closing_cost(first, last) + self.peak_price * last["drawn"].sum()


class Island(Plant):
    file, firm = "forecast_year/year.csv", ("on",)
    sources = {"one": ("forecast_1", "actual_1"), "two": ("forecast_2", "actual_2")}  # noqa: RUF012

    def state(self, lp, data, state):
        load, wind, unit_mw = data["electric_mw"], 18 * (data["one"] + data["two"]), 44 / 8
        on, power = lp.flow("on", upper=8, whole=True), lp.flow("power", cost_per_h=200)
        lp.rows([(1, power), (-unit_mw, on)], upper=0)
        lp.rows([(1, power), (-0.4 * unit_mw, on)], lower=0)
        lp.rows(
            [(1, power), (1, lp.flow("wind", upper=wind)), (1, lp.flow("unserved", cost_per_h=2000))],
            load,
            load,
        )
        if state is not None and state["is_day_ahead"]:  # a reserve of half the wind and a tenth of the load
            lp.rows([(unit_mw, on)], lower=np.minimum(1.1 * load - wind / 2, 44))


class Town(Plant):
    """The stack's temperature is taken as steady in each step."""

    file, step_h, firm, sources = Island.file, 1, ("on",), Island.sources
    corners = ((5, 0, 113), (3.97, 5.14, 147.804), (13.9, 10.7, 435.05), (15.5, 0, 350.3))
    cell = ies.AlkalineCell()

    def state(self, lp, data, state):
        power, heat = self.chp(lp, state)
        boiler = lp.flow("boiler power")
        lp.rows([(1, boiler), (-1, self.size(lp, "boiler", annuity(178_840, 20)))], upper=0)
        drawn, given = self.electrolyser(lp, data, state)
        for sign, edges in (
            (1, np.linspace(0, 30, 16)),
            (-1, np.linspace(0, 20, 11)),
        ):  # chords of the square
            for low, high in zip(edges, edges[1:], strict=False):  # noqa: RUF007
                power.append((sign, lp.flow(f"grid {sign * high}", 0, high - low, 5 * (low + high))))
        net = data["electric_mw"] - 18 * (data["one"] + data["two"])
        power += [(sign, lp.flow(f"unbalanced {sign}", cost_per_h=1e4)) for sign in (1, -1)]
        lp.rows([*power, (-1, boiler), *drawn], net, net)
        lp.rows(
            [*heat, (0.9, boiler), *given, (1, lp.flow("cold", cost_per_h=1e4))],
            data["heat_mw"],
            data["heat_mw"],
        )

    def chp(self, lp, state):
        on, start, stop = (
            lp.flow("on", upper=1, whole=True),
            lp.flow("start", 0, 1, 50),
            lp.flow("stop", 0, 1, 50),
        )
        weights = [lp.flow(f"corner {n}", cost_per_h=cost) for n, (_, _, cost) in enumerate(self.corners)]
        lp.rows([(-1, on), *((1, each) for each in weights)], 0, 0)

        def before(name):
            columns = lp.named[name]
            return np.append(
                columns[-1:] if state is None else lp.single(f"last {name}", *[state[name]] * 2), columns[:-1]
            )

        lp.rows([(1, on), (-1, before("on")), (-1, start), (1, stop)], 0, 0)
        lp.rows([(1, start), (1, before("start")), (-1, on)], upper=1e-6)
        lp.rows([(1, stop), (1, before("stop")), (1, on)], upper=1 + 1e-6)
        return (
            [(corner[axis], each) for corner, each in zip(self.corners, weights, strict=True)]
            for axis in (0, 1)
        )

    def electrolyser(self, lp, data, state):
        """Its flows into the two buses. Columns count thousands of cells."""
        points, cell = self.cell.grid(2, 2), self.cell
        parts = [
            lp.flow(f"cells at {n}", cost_per_h=-5650 * each.hydrogen_kg_per_h)
            for n, each in enumerate(points)
        ]
        cells = self.size(lp, "cells", 1000 * (annuity(1720.425, 20) + 190.414), 3.1)
        lp.rows([(-1, cells), *((1, each) for each in parts)], 0, 0)

        def mixed(value):
            return [(value(point), part) for point, part in zip(points, parts, strict=True)]

        made = mixed(lambda point: 1000 * point.hydrogen_kg_per_h)
        converter = self.size(lp, "converter", annuity(155_000, 10))
        lp.rows([*mixed(lambda point: point.power_kw / 0.95), (-1, converter)], upper=0)
        lp.rows([*made, (-1, self.size(lp, "compressor", annuity(12_000, 20)))], upper=0)
        held = lp.flow("held")
        before = np.append(lp.single("last held", *[state["held"] if state else 0] * 2), held[:-1])
        lp.rows([(-1, held), (data["hour"] > 0, before), *made], 0, 0)
        lp.rows([(1, held), (-1, self.size(lp, "tank", annuity(822, 20), 1500))], upper=1e-6)
        return (
            mixed(lambda point: -point.power_kw / 0.95 - 1.1 * point.hydrogen_kg_per_h),
            mixed(
                lambda point: point.heat_kw - (point.temperature_c - 25) / cell.thermal_resistance_k_per_kw
            ),
        )

    def built(self, sizes):
        return sizes | {"cells": sizes["cells"].round(1)}

    def first_state(self, sized):
        return {"on": 1, "start": 0, "stop": 0, "held": 0}
