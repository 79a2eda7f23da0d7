import math

import attrs
import numpy as np
import pytest

import ies
from benchmarks.literal_case import cell_voltage, thermal_neutral_voltage
from tests.builders import (
    CANTELLI,
    Sink,
    close,
    paper_system,
    solved,
    system_of,
    tank_size,
    wind,
    yearly,
)

FULL_KG_PER_H = 1000 * 3600 * 2.016e-3 / (2 * 96_485)  # one cell at 1000 A
HEAT_AT_B_KW = cell_voltage(60, 0.4, 30) - thermal_neutral_voltage(60, 30)


def stack(name="stack", **fields):
    sizes = {"cells": 1000, "converter_mw": 10, "compressor_kg_per_h": 200}
    return ies.AlkalineElectrolyser(name, **{**sizes, **fields})


def plan_for(*components, tank_kg=10_000, heat=None, **settings):
    """Power is free and hydrogen sells at 5, so stacks run as hard as they can."""
    return solved(
        system_of(
            *components,
            ies.GridConnection("grid"),
            ies.HydrogenTank("tank", capacity_kg=tank_kg, sale_price_per_kg=5),
            heat or Sink("cooler", bus="heat"),
            **settings,
        )
    )


def test_corner_table_to_its_printed_digits():
    printed = [
        "60 0.2 1.8578 1.4905 0.745 0.184",
        "60 0.4 2.0295 1.4905 1.491 0.539",
        "80 0.4 1.9694 1.4970 1.497 0.472",
        "80 0.2 1.8243 1.4970 0.749 0.164",
    ]
    assert printed == [
        f"{each.temperature_c:g} {each.current_density_a_per_cm2:g} {each.cell_voltage_v:.4f} "
        f"{each.thermal_neutral_voltage_v:.4f} {each.hydrogen_kw:.3f} {each.heat_kw:.3f}"
        for each in ies.AlkalineCell().corners
    ]


def test_voltages_away_from_the_corners():
    for celsius, density, bar in np.random.default_rng(0).uniform([20, 0.05, 2], [95, 1, 60], (20, 3)):
        point = ies.AlkalineCell(pressure_bar=bar).at(celsius, density)
        assert point.cell_voltage_v == close(cell_voltage(celsius, density, bar), 1e-12)
        assert point.thermal_neutral_voltage_v == close(thermal_neutral_voltage(celsius, bar), 1e-12)


@pytest.mark.parametrize(("steps", "step_h"), [(4, 1), (16, 0.25), (2, 2)])
def test_four_hours_at_full_current(steps, step_h):
    plan = plan_for(stack(), steps=steps, step_h=step_h, weights=[365])
    assert plan.annual_cost == close(-5 * 1000 * FULL_KG_PER_H * 4 * 365)
    assert plan["tank"].level_kg.values[0, -1] == close(1000 * FULL_KG_PER_H * 4)


def test_converter_and_compressor_are_sized_for_the_hot_corner():
    result = plan_for(stack(converter_mw=yearly(1), compressor_kg_per_h=yearly(0.1)))["stack"]
    assert result.converter_mw == close(1.9694 / 0.95, 5e-5)
    assert result.compressor_kg_per_h == close(1000 * FULL_KG_PER_H)
    assert result.power_mw.values == close([[1.9694 / 0.95 + 0.0011 * 1000 * FULL_KG_PER_H]], 5e-5)
    assert result.stack_mw == close(2.0295, 5e-5)


@pytest.mark.parametrize(
    ("formulation", "kg_per_h"),
    [
        ("exact", 1000 * FULL_KG_PER_H),
        ("published", 3.6e6 * thermal_neutral_voltage(80, 30) / (thermal_neutral_voltage(70, 30) * 96_485)),
    ],
)
def test_hydrogen_mass(formulation, kg_per_h):
    assert plan_for(stack(), formulation=formulation)["stack"].hydrogen_kg_per_h.values == close([[kg_per_h]])


@pytest.mark.parametrize("step_h", [0.25, 1, 2])
def test_exact_temperature_solves_the_heat_equation(step_h):
    homes = ies.HeatDemand("homes", power_mw=0.3)
    result = plan_for(stack(initial_temperature_c=60), heat=homes, step_h=step_h)["stack"]
    settled = 25 + 167 * (HEAT_AT_B_KW - 0.3)
    expected = settled + (60 - settled) * math.exp(-step_h / (167 * 0.002087))
    assert result.temperature_c.values == close([[60]])
    assert result.end_temperature_c.values == close([[expected]])


def test_published_temperature_takes_an_euler_step():
    homes = ies.HeatDemand("homes", power_mw=0.3)
    result = plan_for(stack(initial_temperature_c=60), heat=homes, formulation="published")["stack"]
    assert result.end_temperature_c.values == close([[60 + (HEAT_AT_B_KW - 0.3 - 35 / 167) / 0.002087]], 1e-4)


def test_exact_temperature_does_not_respond_within_the_day():
    result = solved(paper_system(0, formulation="exact", chp={"ramp_up_mw_per_h": 0.5}))["electrolyser"]
    assert result.heat_made_mw.spread[:, :-1].max() > 1e-3
    assert result.temperature_c.spread.max() < 1e-5
    assert result.heat_mw.response[:-1].to_numpy() == close(result.heat_made_mw.response[:-1])


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
@pytest.mark.parametrize("formulation", ["exact", "published"])
def test_tank_reserve(formulation, correlation):
    true_std = (0.3**2 + 0.1**2 + 2 * correlation * 0.3 * 0.1) ** 0.5
    std = true_std if formulation == "exact" else 2 * 0.1  # as if both hours had the last hour's error
    size = tank_size(
        wind(std_mw=[0.3, 0.1]), steps=2, formulation=formulation, hourly_autocorrelation=correlation
    )
    assert size == close(20 * (10 + CANTELLI * std))


@pytest.mark.parametrize(("step", "cells"), [(None, 266), (100, 300)])
def test_cells_are_whole(step, cells):
    # 10 kg take 265.9 cells, and each earns 0.188: the last 0.9 is worth its 0.1, and the last 66 their 10.
    plan = plan_for(stack(cells=yearly(0.1, step=step, maximum=1000)), tank_kg=10)
    assert plan["stack"].cells == cells
    assert plan.annual_cost == close(0.1 * cells - 50)


def test_without_cells_there_is_no_temperature():
    result = plan_for(stack(cells=yearly(0.19, maximum=1000)))["stack"]
    assert result.cells == 0
    assert result.temperature_c.nominal.isna().all()
    assert result.power_mw.values == close([[0]])


def test_two_stacks_fill_the_better_tank_first():
    better = ies.HydrogenTank("better", capacity_kg=20, sale_price_per_kg=8)
    plan = plan_for(stack(), attrs.evolve(stack("small"), cells=500), better)
    assert plan.annual_cost == close(-8 * 20 - 5 * (1500 * FULL_KG_PER_H - 20))


def test_a_cooler_lets_a_stack_without_heat_users_run_at_full_load():
    """At corner C a cell makes 0.472 kW of heat, and loses 55 K / 167 K/kW = 0.329 kW to the ambient."""
    stack = ies.AlkalineElectrolyser(
        "stack", cells=1000, converter_mw=3, compressor_kg_per_h=50, has_cooler=True
    )
    others = (
        ies.GridConnection("grid", import_price_per_mwh=1),
        ies.HydrogenTank("tank", capacity_kg=999, sale_price_per_kg=5),
    )
    plan = solved(system_of(stack, *others, steps=3, ambiguity="deterministic"))
    assert plan[stack].hydrogen_kg_per_h.values == close([[37.61] * 3], 1e-3)
    assert plan[stack].cooled_mw.values[0, 0] == close(0.4724 - 55 / 167, 1e-3)
    assert not plan.simulate().flow("stack", "heat").to_numpy().any()
    uncooled = solved(plan.system.with_components(attrs.evolve(stack, has_cooler=False)))
    assert uncooled[stack].hydrogen_kg_per_h.values.max() < 35
