"""Zhan et al. (2022), doi:10.1016/j.ijepes.2021.107417, transcribed equation by equation for SCIP.

Variables are per cell, the cell count is a binary expansion with big-M products, and every chance constraint
is a cone. It shares no mathematics with the SDK, so it serves as a check on it and as a baseline for speed.
Numbers in brackets are the paper's equations. Cell variables are in kW, all others in MW.

    python -m benchmarks.literal CASE.toml --time-limit 600
"""

import argparse
import math
import time
from dataclasses import dataclass

import numpy as np
import pyscipopt as scip

import ies
from benchmarks.literal_case import FARADAY, Case, cell_corners, read_case, thermal_neutral_voltage


@dataclass(frozen=True)
class LiteralResult:
    """`cost` and `gap` are infinite, and `sizes` is empty, where no plan was found."""

    cost: float
    bound: float
    gap: float
    proven: bool
    seconds: float
    sizes: dict[str, float]


@dataclass(frozen=True)
class Rule:
    """A linear decision rule (A.1): nominal + response * (the hour's summed error)."""

    nominal: object
    response: object = 0.0

    def __add__(self, other):
        return Rule(self.nominal + other.nominal, self.response + other.response)

    def __sub__(self, other):
        return self + other * -1.0

    def __mul__(self, factor):
        return Rule(self.nominal * float(factor), self.response * float(factor))


def dot(vector, rules):
    return sum((rule * entry for entry, rule in zip(vector, rules, strict=True)), Rule(0.0))


def matrix_root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors @ np.diag(np.sqrt(values.clip(min=0))) @ vectors.T


class PaperModel:
    def __init__(self, case: Case):
        self.case, self.model = case, scip.Model()
        self.costs, self.sizes = {}, {}
        if case.boiler:
            self.size("boiler_mw", case.boiler.capacity_mw)
        if case.electrolyser:
            self.bits = self.expand_cells(case.electrolyser.cells)
            self.size("converter_mw", case.electrolyser.converter_mw)
            self.size("compressor_kg_per_h", case.electrolyser.compressor_kg_per_h)
            self.size("tank_kg", case.tank.capacity_kg)
        for day in range(len(case.weights)):
            self.add_day(day)
        self.model.setObjective(scip.quicksum(self.costs.values()))  # (B.2)

    def free(self):
        return self.model.addVar(lb=None)

    def rule(self):
        return Rule(self.free(), self.free())

    def pay(self, line, amount):
        self.costs[line] = self.costs.get(line, 0.0) + amount

    def equal(self, left, right):
        """For every error: one equation on the nominal parts, one on the responses."""
        difference = left - right
        self.model.addCons(difference.nominal == 0)
        self.model.addCons(difference.response == 0)

    def cone(self, vector, margin):
        """(B.5b) or (C.2): the norm of `vector` is at most tightness * margin."""
        entries = [self.free() for _ in vector]
        for entry, value in zip(entries, vector, strict=True):
            self.model.addCons(entry == value)
        head = self.model.addVar(lb=0)
        self.model.addCons(head == self.case.tightness * margin)
        # In squared form, SCIP's tolerance of 1e-6 would let the norm exceed the head by 1e-3.
        self.model.addCons(scip.sqrt(scip.quicksum(entry * entry for entry in entries)) <= head)

    def chance(self, day, hour, margin):
        """`margin >= 0` with probability 1 - epsilon."""
        direction = matrix_root(self.case.covariance(day, hour)).sum(axis=1)
        self.cone([margin.response * float(entry) for entry in direction], margin.nominal)

    def between(self, day, hour, low, rule, high):
        self.chance(day, hour, rule - Rule(low))
        self.chance(day, hour, Rule(high) - rule)

    def size(self, name, size, whole=False):
        """(4)"""
        if not isinstance(size, ies.Investment):
            self.sizes[name] = self.model.addVar(lb=size, ub=size)
            return
        self.sizes[name] = self.model.addVar(lb=size.minimum, ub=size.maximum)
        if size.step and not whole:
            self.model.addCons(self.sizes[name] == size.step * self.model.addVar(vtype="I"))
        self.pay(name, self.case.annual_cost(size) * self.sizes[name])

    def expand_cells(self, cells):
        """(B.10a), in multiples of the investment's step: each binary with the cells that it stands for."""
        self.size("cells", cells, whole=True)
        step, most = (cells.step or 1, cells.maximum) if isinstance(cells, ies.Investment) else (1, cells)
        if most is None:
            raise ValueError("the paper's model needs a maximum number of cells")
        bits = [(self.model.addVar(vtype="B"), step * 2**j) for j in range(int(most // step).bit_length())]
        self.model.addCons(self.sizes["cells"] == scip.quicksum(count * z for z, count in bits))
        return bits

    def times_cells(self, value, big_m):
        """(B.10b)-(B.10d), and from kW to MW."""
        total = 0.0
        for z, count in self.bits:
            e = self.free()
            self.model.addCons(-big_m * z <= e)
            self.model.addCons(e <= big_m * z)
            self.model.addCons(value - big_m * (1 - z) <= e)
            self.model.addCons(e <= value + big_m * (1 - z))
            total = total + count / 1000 * e
        return total

    def add_day(self, day):
        case = self.case
        hours = range(case.wind_mean.shape[1])
        nothing = [(Rule(0.0), Rule(0.0)) for _ in hours]
        chp = self.add_chp(day, hours)
        boiler = [self.add_boiler(day, hour) for hour in hours] if case.boiler else nothing
        p2hh = self.add_electrolyser(day, hours) if case.electrolyser else nothing
        for hour in hours:
            (p_chp, q_chp), (p_eb, q_eb), (p_p2hh, q_p2hh) = chp[hour], boiler[hour], p2hh[hour]
            grid, wind = self.rule(), Rule(float(case.wind_mean[day, hour]), 1.0)
            demand = Rule(float(case.electric_demand[day, hour]))
            self.equal(grid + p_chp + wind, p_p2hh + p_eb + demand)  # (B.6e)
            self.equal(q_chp + q_p2hh + q_eb, Rule(float(case.heat_demand[day, hour])))  # (B.6f)
            square, variance = self.model.addVar(), float(case.covariance(day, hour).sum())
            self.model.addCons(grid.nominal**2 + variance * grid.response**2 <= square)  # (B.1b)
            self.pay("exchange", case.weights[day] * case.grid.exchange_cost_per_mw2_h * square)

    def add_commitment(self, day, hours):
        chp, add = self.case.chp, self.model.addCons
        u, start, stop = ([self.model.addVar(vtype="B") for _ in hours] for _ in range(3))  # (5a)
        for t in hours:
            before = u[t - 1] if t else 0
            add(u[t] - before - start[t] <= 0)  # (5b), (5c)
            add(before - u[t] - stop[t] <= 0)  # (5d)
            for later in hours[t + 1 : t + math.ceil(chp.min_up_h)]:
                add(u[t] - before - u[later] <= 0)  # (5e), (5f)
            for later in hours[t + 1 : t + math.ceil(chp.min_down_h)] if t else ():
                add(before - u[t] + u[later] <= 1)  # (5g)
            switching = chp.start_up_cost * start[t] + chp.shut_down_cost * stop[t]
            self.pay("starts and stops", self.case.weights[day] * switching)
        return u

    def add_chp(self, day, hours):
        """Returns power and heat for each hour."""
        corners, u, outputs = self.case.chp.corners, self.add_commitment(day, hours), []
        P, Q, C = zip(*((each.power_mw, each.heat_mw, each.cost_per_h) for each in corners), strict=True)
        for t in hours:
            x = [self.rule() for _ in corners]
            self.equal(dot(np.ones(len(x)), x), Rule(u[t]))  # (B.6a)
            for weight in x:
                self.between(day, t, 0.0, weight, 1.0)  # (B.6b), (B.6c)
            self.pay("fuel", self.case.weights[day] * dot(C, x).nominal)  # (B.1a)
            outputs.append((dot(P, x), dot(Q, x)))
        self.add_ramps(day, u, [power for power, _ in outputs], never_binding=max(P))
        return outputs

    def add_ramps(self, day, u, power, never_binding):
        chp, farms = self.case.chp, self.case.errors.shape[-1]
        limits = chp.start_up_limit_mw, chp.shut_down_limit_mw, chp.ramp_up_mw_per_h, chp.ramp_down_mw_per_h
        SU, SD, RU, RD = (never_binding if limit is None else limit for limit in limits)
        self.chance(day, 0, Rule(SU) - power[0])  # (B.6d)
        for t in range(1, len(power)):
            root = matrix_root(self.case.covariance(day, t - 1, t))
            before, now = root[:, :farms].sum(axis=1).tolist(), root[:, farms:].sum(axis=1).tolist()
            swing = [
                b * power[t].response - a * power[t - 1].response for a, b in zip(before, now, strict=True)
            ]
            rise = power[t].nominal - power[t - 1].nominal
            self.cone(swing, -rise + SU * (1 - u[t - 1]) + RU * u[t - 1])  # (B.9c)
            self.cone([-entry for entry in swing], rise + SD * (1 - u[t]) + RD * u[t])  # (B.9d)

    def add_boiler(self, day, hour):
        power, heat = self.rule(), self.rule()
        self.between(day, hour, 0.0, power, self.sizes["boiler_mw"])  # (B.6g), (B.6h)
        self.equal(heat, power * self.case.boiler.efficiency)  # (B.6i)
        return power, heat

    def add_cell(self, day, hours):
        """Returns one cell's power, hydrogen power and exchanged heat for each hour."""
        plant = self.case.electrolyser
        (t_min, t_max), t_ambient = plant.cell.temperature_range_c, plant.ambient_temperature_c
        C, R = plant.cell.heat_capacity_kwh_per_k, plant.cell.thermal_resistance_k_per_kw
        temperatures, p_h2, p_heat = cell_corners(plant.cell)
        first = t_max if plant.initial_temperature_c is None else plant.initial_temperature_c
        T, flows = [Rule(first), *(self.rule() for _ in hours[1:])], []
        for t in hours:
            y = [self.rule() for _ in temperatures]
            p, h, q, q_exc = (self.rule() for _ in range(4))
            self.chance(day, t, q_exc)  # (B.6m)
            self.equal(p, h + q)  # (B.6n)
            self.equal(dot(np.ones(len(y)), y), Rule(1.0))  # (B.6p)
            for weight in y:
                self.between(day, t, 0.0, weight, 1.0)  # (B.6q), (B.6r)
            self.equal(dot(p_h2, y), h)  # (B.6s)
            self.equal(dot(p_heat, y), q)  # (B.6t)
            self.equal(dot(temperatures, y), T[t])  # (B.6u), (B.6v)
            if t:
                self.between(day, t, t_min, T[t], t_max)  # (B.6w), (B.6x)
            following = T[t] + (q - q_exc - (T[t] - Rule(t_ambient)) * (1 / R)) * (1 / C)
            if t == hours[-1]:
                self.between(day, t, t_min, following, t_max)  # (B.6y), (B.6z)
            else:
                self.equal(T[t + 1], following)  # (B.9e)-(B.9h)
            flows.append((p, h, q_exc))
        return flows

    def scale_to_stack(self, day, hour, per_cell):
        """(B.6j)-(B.6l). M is no larger than it must be, which is kinder to the solver than the paper is."""
        plant = self.case.electrolyser
        cell, (t_min, t_max) = plant.cell, plant.cell.temperature_range_c
        _, p_h2, p_heat = cell_corners(cell)
        most = max(p_h2) + max(p_heat) + cell.heat_capacity_kwh_per_k * (t_max - t_min)
        most += max(plant.ambient_temperature_c - t_min, 0) / cell.thermal_resistance_k_per_kw
        # A rule that may not turn negative has abs(response) * std <= tightness * nominal.
        std = math.sqrt(max(self.case.covariance(day, hour).sum(), 1e-8))
        stack = self.rule()
        nominal = self.times_cells(per_cell.nominal, most)
        self.equal(
            stack, Rule(nominal, self.times_cells(per_cell.response, most * self.case.tightness / std))
        )
        return stack

    def add_electrolyser(self, day, hours):
        """Returns the power drawn, with converter and compressor, and the heat delivered for each hour."""
        plant, outputs, stored = self.case.electrolyser, [], Rule(0.0)
        u_tn = thermal_neutral_voltage(sum(plant.cell.temperature_range_c) / 2, plant.cell.pressure_bar)
        for t, per_cell in enumerate(self.add_cell(day, hours)):
            p, h, q_exc = (self.scale_to_stack(day, t, each) for each in per_cell)
            made, earlier, stored = self.rule(), stored, self.rule()
            self.equal(made, h * (3.6e6 / (u_tn * FARADAY)))  # (B.6o)
            self.equal(stored, earlier + made)  # (B.7a), (B.9i)
            self.chance(day, t, Rule(self.sizes["converter_mw"] * plant.converter_efficiency) - p)  # (B.7c)
            self.chance(day, t, Rule(self.sizes["compressor_kg_per_h"]) - made)  # (B.7d)
            self.pay("hydrogen", -self.case.weights[day] * self.case.tank.sale_price_per_kg * made.nominal)
            outputs.append((p * (1 / plant.converter_efficiency) + made * plant.compressor_mwh_per_kg, q_exc))
        self.chance(day, hours[-1], Rule(self.sizes["tank_kg"]) - stored)  # (B.7b)
        return outputs

    def turnover(self):
        best = self.model.getBestSol()
        return max(sum(abs(self.model.getSolVal(best, line)) for line in self.costs.values()), 1.0)


def solve_literal(
    system: ies.System, *, time_limit_s: float = 600.0, gap: float = 1e-4, feasibility_tolerance: float = 1e-6
) -> LiteralResult:
    """The gap is a share of turnover, as in the SDK. The time limit is SCIP's, and leaves out building."""
    began = time.perf_counter()
    paper = PaperModel(read_case(system))
    model = paper.model
    model.hideOutput()
    model.setParam("nlp/disable", True)  # the wheel's Ipopt can abort
    model.setParams({"limits/time": time_limit_s, "numerics/feastol": feasibility_tolerance})
    model.attachEventHandlerCallback(
        lambda *_: model.setParam("limits/absgap", gap * paper.turnover()), [scip.SCIP_EVENTTYPE.BESTSOLFOUND]
    )
    model.optimize()
    seconds, bound = time.perf_counter() - began, model.getDualbound()
    if model.isInfinity(abs(bound)):
        bound = math.copysign(math.inf, bound)
    if not model.getNSols():
        return LiteralResult(math.inf, bound, math.inf, False, seconds, {})
    cost, sizes = model.getObjVal(), {name: model.getVal(size) for name, size in paper.sizes.items()}
    reached = max(cost - bound, 0.0) / paper.turnover()
    return LiteralResult(cost, bound, reached, reached <= gap, seconds, sizes)


if __name__ == "__main__":
    from ies.io.case.loader import load_case

    parser = argparse.ArgumentParser(description="Solve a case with the paper's own model.")
    parser.add_argument("case")
    parser.add_argument("--time-limit", type=float, default=600.0, help="in seconds")
    arguments = parser.parse_args()
    print(solve_literal(load_case(arguments.case), time_limit_s=arguments.time_limit))
