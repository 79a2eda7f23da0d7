"""What must hold for the plan of any plant."""

import attrs
import pytest

import ies
from tests.properties.plants import random_plan, same_cost, seeds, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sizes_of(component, system):
    stated = {each.field for each in system.assembly.statements.sizes if each.owner == component.name}
    fields = attrs.asdict(component, recurse=False)
    return {name: size for name, size in fields.items() if name in stated and size is not None}


def emptied(component, sizes):
    """Without the state that a device of no size cannot be in."""
    state = {"initial_load_mw", "initial_level_kg", "final_level_kg", "initial_power_mw"}
    state |= {"initial_status_h", "initial_duration_h"} if "units" in sizes else set()
    return attrs.evolve(
        component, **sizes, **dict.fromkeys(state & attrs.fields_dict(type(component)).keys())
    )


@pytest.mark.parametrize("seed", seeds())
def test_a_device_of_size_zero_is_not_there(seed):
    system = attrs.evolve(random_plan(seed).system, co2_cap_t_per_year=None)
    device = system.components[4]
    tanks = [each for each in system.components if isinstance(each, ies.HydrogenTank)]
    nothing = 0 if seed % 5 % 2 else ies.Investment(capex=1, lifetime_years=20, maximum=0)
    for each in (device, *tanks[:1]):
        sizes = dict.fromkeys(sizes_of(each, system), nothing)
        if isinstance(each, ies.CHPPlant):
            sizes = {"capacity_mw": nothing} if "capacity_mw" in sizes else {"units": 0}
        empty, absent = solve(system.with_components(emptied(each, sizes))), solve(system.without(each.name))
        assert empty.annual_cost == pytest.approx(absent.annual_cost, abs=same_cost(empty, absent))
        run = ies.simulate(empty)
        for flow in (one for one in empty.flows if one.component == each.name):
            assert run.flow(each, flow.bus)[["min", "max"]].abs().max(axis=None) < 1e-3


@pytest.mark.parametrize("seed", seeds())
def test_fixed_sizes_give_the_same_cost(seed):
    plan = random_plan(seed)
    operating = sum(line.annual_cost for line in plan.cost_lines if line.kind == "operation")
    assert solve(ies.fix_sizes(plan)).annual_cost == pytest.approx(operating, abs=same_cost(plan))


def as_it_is_today(system):
    components, unbuilt = [], []
    for each in system.components:
        sizes = sizes_of(each, system)
        chosen = {name: size for name, size in sizes.items() if isinstance(size, ies.Investment)}
        today = {name: attrs.evolve(size, minimum=0, maximum=size.existing) for name, size in chosen.items()}
        if chosen and not any(size.existing for size in chosen.values()) and len(sizes) == len(chosen):
            unbuilt.append(each.name)
        elif chosen:
            components.append(attrs.evolve(each, **today))
    return system.with_components(*components).without(*unbuilt)


@pytest.mark.parametrize("seed", seeds())
def test_the_npv_is_that_of_two_separate_solves(seed):
    plan = random_plan(seed)
    today = as_it_is_today(plan.system)
    try:
        baseline = solve(today)
    except ies.InfeasibleError:
        baseline = solve(attrs.evolve(today, co2_cap_t_per_year=None))
    rate = plan.system.discount_rate
    factor = (1 - (1 + rate) ** -20) / rate  # everything lasts 20 years
    factor *= 1 - plan.system.finance.tax_rate if plan.system.finance else 1
    npv = ies.business_case(plan, value_maxima=False, workers=0).npv
    expected = (baseline.annual_cost - plan.annual_cost) * factor
    assert npv == pytest.approx(expected, abs=same_cost(plan, baseline) * factor)
