"""The moments within a range: against numerical worst cases, and on skewed and two-peaked errors."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import optimize

import ies
from ies.errors import InfeasibleError, InputError
from ies.modelling import Forecast
from ies.solvers.compilation.compiler import compile_program
from tests.builders import (
    CANTELLI,
    Sink,
    close,
    corners,
    paper_system,
    sink_size,
    solved,
    system_of,
    tank_size,
    wind,
    yearly,
)


def worst_tail(threshold, mean, covariance, points):
    """The largest chance that the outputs sum to more than the threshold, on a grid from 0 to 10 MW each."""
    atoms = np.array(list(itertools.product(np.linspace(0, 10, points), repeat=len(mean))))
    errors, pairs = atoms - mean, np.triu_indices(len(mean))
    products = (errors[:, :, None] * errors[:, None, :])[:, *pairs]
    found = optimize.linprog(
        -1.0 * (atoms.sum(axis=1) > threshold),
        A_eq=np.vstack([np.ones(len(atoms)), errors.T, products.T]),
        b_eq=[1, *np.zeros(len(mean)), *covariance[pairs]],
    )
    assert found.success
    return -found.fun


def farthest_sum(mean, covariance, factor):
    """The largest total output within both the range and `factor` standard deviations, by search."""
    root = np.linalg.cholesky(covariance)
    inside = [
        {"type": "ineq", "fun": lambda point: factor**2 - point @ point},
        optimize.LinearConstraint(root, -mean, 10 - mean),
    ]
    found = optimize.minimize(lambda point: -(root @ point).sum(), 0 * mean, constraints=inside, tol=1e-10)
    return mean.sum() - found.fun


@pytest.mark.parametrize(
    ("mean", "std", "epsilon"), [(5, 0.5, 0.05), (8, 1.5, 0.05), (1, 2, 0.1), (1, 2, 0.01)]
)
def test_one_error_keeps_the_least_safe_reserve(mean, std, epsilon):
    size = sink_size(wind(mean_mw=mean, std_mw=std), ambiguity="bounded", epsilon=epsilon)
    moments = np.array([mean]), np.array([[std**2]])
    assert worst_tail(size + 1e-6, *moments, 2001) <= epsilon < worst_tail(size - 0.02, *moments, 2001)


@pytest.mark.parametrize(
    ("mean", "std", "correlation"), [([8, 3], [2, 0.5], 0), ([9, 2], [1.5, 1], 0.4), ([7, 7], [2, 2], 0.7)]
)
def test_two_errors_are_safe_beside_the_worst_distribution(mean, std, correlation):
    mean, covariance = np.array(mean, float), np.outer(std, std) * [[1, correlation], [correlation, 1]]
    farms = [wind(name, mean_mw=mean[n], std_mw=std[n]) for n, name in enumerate("ab")]
    sizes = [
        sink_size(*farms, ambiguity="bounded", source_correlation=correlation, rules=rules)
        for rules in ("summed", "per_source")
    ]
    farm = wind(mean_mw=mean, std_mw=std)
    sizes.append(tank_size(farm, steps=2, ambiguity="bounded", hourly_autocorrelation=correlation) / 20)
    assert sizes == close([farthest_sum(mean, covariance, CANTELLI)] * 3)
    assert worst_tail(min(sizes) + 1e-5, mean, covariance, 41) <= 0.05


def test_a_farm_is_held_to_its_range_and_a_demand_to_its_moments():
    town = ies.ElectricDemand("town", power_mw=12, error_std_mw=0.1)
    plant = ies.Converter("plant", capacity_mw=yearly(1), outputs={"electricity": 1})
    plan = solved(system_of(wind(mean_mw=2, std_mw=2), town, plant, ambiguity="bounded"))
    # With no wind at all, the farm has used up one of the 4.36 standard deviations.
    assert plan.sizes["plant"]["capacity_mw"] == close(12 + 0.1 * (CANTELLI**2 - 1) ** 0.5)


def test_a_grid_as_large_as_the_farm_is_enough():
    parts = wind(std_mw=2.5), ies.GridConnection("grid", import_limit_mw=0, export_limit_mw=10)
    assert solved(system_of(*parts, ambiguity="bounded"))["grid"].power_mw.spread == close([[2.5]])
    with pytest.raises(InfeasibleError):
        solved(system_of(*parts))


def test_a_farm_is_sized_up_to_its_line():
    farm = ies.WindFarm("wind", capacity_mw=yearly(1), forecast=0.6, error_std=0.3, bus="coast")
    line = ies.PowerLine("line", from_bus="coast", to_bus="electricity", capacity_mw=7)
    grid = ies.GridConnection("grid", import_price_per_mwh=50, export_price_per_mwh=50)
    assert solved(system_of(farm, line, grid, ambiguity="bounded"))[farm].capacity_mw == close(7)


def test_drawn_errors_stay_within_the_range():
    farm = ies.WindFarm("wind", capacity_mw=yearly(1, minimum=10), forecast=0.8, error_std=0.25)
    checked = ies.validate(solved(system_of(farm, Sink("sink", capacity=10), ambiguity="bounded")))
    assert checked.any_limit_broken == 0
    assert checked.origin == "normal errors drawn for wind, cut to their range"


def test_a_farm_without_variance_has_no_error():
    assert sink_size(wind("a", mean_mw=9, std_mw=1), wind("b", std_mw=0), ambiguity="bounded") == close(15)


def test_each_limit_has_its_own_epsilon():
    settings = {"ambiguity": "bounded", "epsilon_overrides": {"sink: capacity": 0.5}}
    assert sink_size(wind(std_mw=2), **settings) == close(7)


def test_a_lossy_store_needs_no_more_than_the_range_can_fill():
    battery = ies.Battery(
        "battery", rating_mw=8, capacity_mwh=yearly(1), charge_efficiency=0.8, discharge_efficiency=0.8
    )
    parts = wind(std_mw=2), ies.ElectricDemand("town", power_mw=5), battery
    plan = solved(system_of(*parts, ambiguity="bounded", epsilon=1e-4))
    assert plan[battery].capacity_mwh == close(2 * 5 / 0.8)


def test_a_stores_columns_grow_with_the_steps_and_not_their_square():
    def width(steps):
        parts = (
            wind(std_mw=2),
            Sink("sink"),
            ies.Battery("battery", rating_mw=8, capacity_mwh=9, loss_per_h=0.01),
        )
        system = system_of(*parts, steps=steps, ambiguity="bounded")
        return compile_program(system.assembly.statements).problem.width

    assert width(12) - width(8) == width(8) - width(4)


@attrs.frozen(kw_only=True)
class River(ies.Component[None]):
    most_mw: object
    flow_mw: float = 5

    def source(self):
        return Forecast(
            bus="electricity",
            direction=1,
            expected=self.flow_mw,
            error_std=1,
            minimum=3,
            maximum=self.most_mw,
        )

    def contribute(self, model):
        model.inject("electricity", model.uncertain())
        assert model.assured("any") == close(np.full(model.time.shape, 3))
        return lambda solution: None


def test_a_users_source_states_its_range_day_by_day():
    parts = River("river", most_mw=[[6], [7]]), Sink("sink", capacity=yearly(1))
    plan = solved(system_of(*parts, weights=[1, 1], ambiguity="bounded"))
    assert plan.sizes["sink"]["capacity"] == close(7)
    larger = plan.system.with_components(Sink("sink", capacity=7.1))
    assert not ies.operate(plan, larger, workers=0).unscheduled


def test_a_forecast_outside_its_range_is_refused():
    with pytest.raises(
        InputError, match="'river': the forecast lies beyond the maximum of 4 on day 0, hour 1"
    ):
        system_of(River("river", most_mw=[6, 4]), Sink("sink"), steps=2, ambiguity="bounded")


def test_moments_that_the_range_cannot_have_shrink_no_other_reserve():
    # A farm at its capacity cannot rise. Its correlation must not suggest that the other cannot either.
    farms = wind("a", mean_mw=10, std_mw=1), wind("b", std_mw=1)
    assert sink_size(*farms, ambiguity="bounded", source_correlation=0.99) == close(15 + CANTELLI)
    farm = wind(mean_mw=[10, 5], std_mw=1)
    assert tank_size(farm, steps=2, ambiguity="bounded", hourly_autocorrelation=0.99) > 20 * (15 + CANTELLI)


def awkward_outputs(rng, count, steps):
    """Two farms, per unit: one skewed, one with two peaks. Both persist, and they move together."""
    shared = rng.random((count, 1, 1))
    ranks = np.where(rng.random((2, count, 1, steps)) < 0.6, shared, rng.random((2, count, 1, steps)))
    skewed = ranks[0] ** rng.uniform(0.05, 14, steps)
    peaks = np.where(ranks[1] > rng.uniform(0.6, 0.97, steps), 0.9, rng.uniform(0, 0.4, steps))
    return skewed, peaks + 0.1 * rng.random((count, 1, steps))


def windy_plant(seed, steps=4, **settings):
    rng = np.random.default_rng(seed)
    north, south = awkward_outputs(rng, 4000, steps)
    price = rng.uniform(-10, 120, steps)
    size = yearly(20, maximum=8) if seed % 2 else 8
    return system_of(
        ies.WindFarm("north", capacity_mw=10, scenarios=north, bus="coast", curtailable=seed % 3 == 0),
        ies.WindFarm("south", capacity_mw=size, scenarios=south, curtailable=seed % 3 == 0),
        ies.PowerLine("line", from_bus="coast", to_bus="electricity", capacity_mw=yearly(3)),
        ies.ElectricDemand(
            "town",
            scenarios=rng.gamma(6, 2, (4000, 1, steps)),
            unserved_cost_per_mwh=150 if seed % 3 else None,
        ),
        ies.CHPPlant(
            "chp", corners=corners((0, 0, 0), (25, 0, 1000)), ramp_up_mw_per_h=6, ramp_down_mw_per_h=6
        ),
        ies.Battery("battery", rating_mw=8, capacity_mwh=yearly(2), charge_efficiency=0.9, loss_per_h=0.02),
        ies.GridConnection(
            "grid", import_price_per_mwh=price, export_price_per_mwh=price - 5, exchange_cost_per_mw2_h=8
        ),
        steps=steps,
        **{"ambiguity": "bounded", "rules": ("summed", "per_source")[seed // 2 % 2], **settings},
    )


def with_moments(system):
    return attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, ambiguity="moments"))


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))]
)
def test_no_limit_exceeds_epsilon_and_no_plan_costs_more_than_with_moments(seed):
    epsilon = (0.3, 0.15, 0.05)[seed % 3]
    system = windy_plant(seed, epsilon=epsilon)
    plan, errors = (plan := solved(system)), plan.errors.samples_mw
    rates = [((each.margin.replay(errors) < -1e-5) & each.applies).mean(axis=0).max() for each in plan.limits]
    assert max(rates) <= epsilon
    assert plan.annual_cost <= solved(with_moments(system)).annual_cost + 1e-6 * plan.turnover


@pytest.mark.parametrize("formulation", ["exact", "published"])
def test_the_papers_plant_costs_no_more_than_with_moments(formulation):
    system = paper_system(0, steps=3, formulation=formulation, ambiguity="bounded", epsilon=0.02)
    plan = solved(system)
    assert plan.annual_cost < solved(with_moments(system)).annual_cost
