"""The vocabulary, as the author of a component uses it, against plain loops over scenarios."""

from collections.abc import Callable

import attrs
import numpy as np
import pytest

import ies
from ies.modelling import Forecast
from tests.builders import CANTELLI, close, paper_system, seeded_wind, solved, system_of, wind, yearly

DAYS, STEPS, STEP_H = 2, 5, 0.5
SCENARIOS = seeded_wind(np.random.default_rng(0), DAYS, STEPS)
FACTORS = np.random.default_rng(1).normal(size=(DAYS, STEPS))


@attrs.frozen(kw_only=True)
class Probe(ies.Component[dict]):
    """Draws an uncertain `x`, takes the rest of the supply as `y`, and reports formulas of both."""

    formulas: Callable

    def source(self):
        return Forecast(bus="electricity", direction=-1, scenarios=SCENARIOS[0])

    def contribute(self, model):
        x, y = model.uncertain(), model.rule("y")
        model.withdraw("electricity", x + y)
        made = self.formulas(model, x, y)
        return lambda solution: {name: solution.schedule(each) for name, each in made.items()}


def earlier(values, steps, initial):
    return np.stack(
        [values[..., t - steps] if t >= steps else initial[..., t] for t in range(STEPS)], axis=-1
    )


def level(inflow, initial, loss_per_h):
    """Integrates in 2000 small steps each."""
    levels, now, small = [], initial, STEP_H / 2000
    half_kept = (1 - loss_per_h) ** (small / 2)
    for t in range(STEPS):
        for _ in range(2000):
            now = (now * half_kept + inflow[..., t] * small) * half_kept
        levels.append(now)
    return np.stack(levels, axis=-1)


CASES = {
    "rule": (lambda m, x, y: y, lambda x, y: y),
    "linear": (lambda m, x, y: 3 - (FACTORS * x - y / 4) + -y, lambda x, y: 3 - (FACTORS * x - y / 4) - y),
    "ramp": (lambda m, x, y: y - y.previous(2.0), lambda x, y: y - earlier(y, 1, 2 + 0 * y)),
    "uncertain start": (
        lambda m, x, y: (FACTORS * y).previous(x, steps=2) * FACTORS,
        lambda x, y: earlier(FACTORS * y, 2, x) * FACTORS,
    ),
    "longer than the day": (lambda m, x, y: y.previous(x, steps=7), lambda x, y: x),
    "wrapped": (
        lambda m, x, y: (x.rolled(3) * FACTORS).rolled(4) + y,
        lambda x, y: np.roll(np.roll(x, 3, -1) * FACTORS, 4, -1) + y,
    ),
    "stock": (lambda m, x, y: m.stock("plain", y - x), lambda x, y: STEP_H * (y - x).cumsum(axis=-1)),
    "leaking stock": (
        lambda m, x, y: m.stock("leaking", y * FACTORS, initial=3.0, loss_per_h=0.2),
        lambda x, y: level(y * FACTORS, 3.0, 0.2),
    ),
}


@pytest.fixture(scope="module", params=["summed", "per_source"])
def plan(request):
    probe = Probe("probe", formulas=lambda *given: {name: case[0](*given) for name, case in CASES.items()})
    farm = ies.WindFarm("wind", capacity_mw=10, scenarios=SCENARIOS[1])
    return solved(system_of(probe, farm, steps=STEPS, step_h=STEP_H, weights=[100, 265], rules=request.param))


@pytest.mark.parametrize("name", CASES)
def test_moments_of_a_formula(plan, name):
    truth, schedule = CASES[name][1](SCENARIOS[0], 10 * SCENARIOS[1] - SCENARIOS[0]), plan["probe"][name]
    assert schedule.values == close(truth.mean(axis=0), 1e-6)
    assert schedule.spread == close(truth.std(axis=0), 1e-6)
    assert schedule.annual_total == close(STEP_H * truth.mean(axis=0).sum(axis=1) @ [100, 265])


@pytest.mark.parametrize("name", CASES)
def test_replay_of_a_formula_on_other_errors(plan, name):
    errors = np.random.default_rng(2).normal(size=(6, 2, DAYS, STEPS))
    x, supply = SCENARIOS[0].mean(axis=0) + errors[:, 0], 10 * SCENARIOS[1].mean(axis=0) + errors[:, 1]
    assert plan["probe"][name].replay(errors) == close(CASES[name][1](x, supply - x), 1e-6)


def test_buses_balance_and_costs_average_out_on_the_scenarios():
    plan = solved(paper_system(1, days=2, steps=3, formulation="exact"))
    errors = plan.errors.samples_mw
    for bus in ("electricity", "heat", "hydrogen"):
        net = sum(flow.injection.replay(errors) for flow in plan.flows if flow.bus == bus)
        assert abs(net).max() < 1e-5
    assert sum(line.replay(errors) for line in plan.cost_lines).mean() == close(plan.annual_cost, 1e-9)


@pytest.mark.parametrize(
    ("mistake", "message"), [(lambda x, y: x * y, "linear"), (lambda x, y: 0 <= y <= 1, "two limits")]
)
def test_what_the_algebra_cannot_state_is_refused(mistake, message):
    with pytest.raises(ies.InputError, match=message):
        system_of(Probe("probe", formulas=lambda _, x, y: mistake(x, y)), steps=STEPS, weights=[1, 1])


def test_users_own_component_is_sized_with_a_reserve():
    @attrs.frozen(kw_only=True)
    class Engine(ies.Component[ies.Schedule]):
        capacity_mw: ies.Investment

        def contribute(self, model):
            power = model.rule("power_mw")
            model.limit("minimum", power >= 0)
            model.limit("capacity", power <= model.size("capacity_mw", self.capacity_mw))
            model.inject("electricity", power)
            model.cost("diesel", 200 * power)
            return lambda solution: solution.schedule(power)

    engine = Engine("engine", capacity_mw=yearly(1000))
    plan = solved(system_of(engine, wind(std_mw=0.5), ies.ElectricDemand("town", power_mw=8)))
    assert plan[engine].response["wind"].to_numpy() == close([-1])
    assert plan.annual_cost == close(1000 * (3 + CANTELLI * 0.5) + 200 * 3)
