"""A block of operation may start at any step."""

import attrs
import numpy as np
import pytest

import ies
from ies.analysis.operation.days import Calendar
from ies.analysis.operation.dispatcher import Dispatcher
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.state import PlantState
from ies.pipeline import SolveOptions
from tests.properties.plants import random_plan, same_cost, seeds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cost_of(ledger):
    return sum(per_h.sum() for per_h in ledger.costs.values()) * ledger.time.step_h


@pytest.mark.parametrize("seed", seeds())
def test_scheduling_the_rest_of_a_day_again_changes_nothing_if_nothing_went_wrong(seed):
    """The rest of an optimal day is optimal. So each piece of state that is lost on the way shows."""
    plan = random_plan(seed)
    certain = ies.Uncertainty(ambiguity="deterministic")
    # Its true physics differ from its model, so that there is always something to correct.
    stacks = [each for each in plan.system.components if isinstance(each, ies.AlkalineElectrolyser)]
    system = attrs.evolve(ies.fix_sizes(plan).without(*stacks), uncertainty=certain)
    guidance = Guidance.of(plan, system, PlantState(), {}, 0)
    options = SolveOptions("auto", 1e-6, None, True, 0, None, None, None)
    dispatcher, errors_mw = (
        Dispatcher(guidance, Calendar(system), options),
        np.zeros((1, *system.errors.forecast_mw.shape)),
    )
    before = dispatcher.operate(0, PlantState(), errors_mw[:, :, [0]]).state
    whole, state, cost = dispatcher.operate(1, before, errors_mw[:, :, [1]]), before, 0.0
    for step in range(system.time.steps_per_day):
        done = dispatcher.operate(1, state, errors_mw[:, :, [1]], until_step=step + 1)
        assert done.plan.system.time.steps_per_day == system.time.steps_per_day - step
        state, cost = done.state, cost + cost_of(done.ledger)
    assert cost == pytest.approx(cost_of(whole.ledger), abs=same_cost(plan) / 365)
    assert state.step == 0
