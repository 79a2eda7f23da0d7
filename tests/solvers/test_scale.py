"""Neither the size of a plant nor its currency may trouble the solver."""

import attrs
import numpy as np
import pytest

import ies
from tests.builders import paper_system


def resized(system, size, money):
    def change(name, value):
        if isinstance(value, ies.Investment):
            limits = {
                "maximum": value.maximum and value.maximum * size,
                "step": value.step and value.step * size,
            }
            return attrs.evolve(
                value, capex=value.capex * money, upkeep_per_year=value.upkeep_per_year * money, **limits
            )
        if name == "corners":
            return [rescaled(each) for each in value]
        factors = {"_mw": size, "_cost": size * money, "cost_per_h": size * money}
        factors |= {"_per_mw2_h": money / size, "price_per_kg": money}
        factor = next((factor for ending, factor in factors.items() if name.endswith(ending)), None)
        return value if factor is None or value is None else value * factor

    def rescaled(owner):
        fields = attrs.asdict(owner, recurse=False)
        return attrs.evolve(owner, **{name: change(name, value) for name, value in fields.items()})

    return attrs.evolve(system, components=map(rescaled, system.components))


@pytest.fixture(scope="module")
def system():
    homes = ies.HeatDemand("homes", power_mw=np.linspace(2, 9, 8))
    return paper_system(2, days=3, steps=8, formulation="exact").with_components(homes)


@pytest.mark.parametrize(("size", "money"), [(0.01, 1), (30, 1), (1000, 150), (1, 1e-2)])
def test_cost_scales_with_plant_and_currency(system, size, money):
    usual, other = system.solve(workers=0), resized(system, size, money).solve(workers=0)
    assert other.status == "optimal"
    assert other.annual_cost == pytest.approx(usual.annual_cost * size * money, abs=1e-4 * other.turnover)
    assert other.lower_bound <= usual.annual_cost * size * money
    assert other.validate().every_bus_balances


def test_a_count_of_many_thousands_in_steps_of_one(system):
    large = resized(system, 100, 1)
    stack = large.component("electrolyser")
    fine = large.with_components(attrs.evolve(stack, cells=attrs.evolve(stack.cells, step=None)))
    coarse, plan = large.solve(workers=0), fine.solve(workers=0)
    assert plan.status == "optimal"
    assert plan[stack].cells > 50_000
    assert plan.lower_bound <= coarse.annual_cost


def test_what_is_not_built_is_exactly_zero(system):
    dear = ies.ElectricBoiler(
        "dear", efficiency=0.9, capacity_mw=ies.Investment(capex=1e9, lifetime_years=20)
    )
    plan = system.with_components(dear).solve(workers=0)
    assert plan.status == "optimal"
    assert plan[dear].capacity_mw == 0
    assert not plan[dear].power_mw.values.any()
