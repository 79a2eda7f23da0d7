"""Any plant, in a dear year and a cheap one."""

import attrs
import numpy as np
import pytest

import ies
from tests.properties.plants import random_plan, same_cost, seeds, solve
from tests.years.plants import adjusted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def with_prices(system, factor):
    fields = ("fuel_price_per_mwh", "import_price_per_mwh", "shortage_price_per_mwh")
    changed = (
        attrs.evolve(
            each,
            **{
                name: factor * np.asarray(getattr(each, name))
                for name in fields
                if getattr(each, name, None) is not None
            },
        )
        for each in system.components
    )
    return system.with_components(*changed)


@pytest.mark.parametrize("seed", seeds(quick=4))
def test_shared_sizes_lie_between_hindsight_and_the_usual_years_own(seed):
    usual, shares, weight = random_plan(seed), [0.7, 0.3], [0, 0.5, 1][seed // 2 % 3]
    systems = {"usual": usual.system, "dear": with_prices(usual.system, 2)}
    plan = solve(
        ies.Years(
            systems, probabilities=dict(zip(systems, shares, strict=True)), cvar_weight=weight, cvar_level=0.5
        )
    )

    def cost_at_sizes_of(sized, system):
        capital = sum(each.annual_cost for each in sized.cost_lines if each.kind == "investment")
        return capital + solve(ies.fix_sizes(sized, system)).annual_cost

    for name, system in systems.items():
        assert plan[name].annual_cost == pytest.approx(
            cost_at_sizes_of(plan[name], system), abs=same_cost(plan[name])
        )
    hindsight = adjusted([usual.lower_bound, solve(systems["dear"]).lower_bound], shares, weight, 0.5)
    as_usual = adjusted([usual.annual_cost, cost_at_sizes_of(usual, systems["dear"])], shares, weight, 0.5)
    assert hindsight <= plan.risk_adjusted_cost <= as_usual + same_cost(plan)
    assert plan.lower_bound <= as_usual + 0.01 * same_cost(plan)


@pytest.mark.parametrize("seed", seeds(quick=3, wide=36))
def test_a_pathway_of_like_periods_is_the_plain_plan(seed):
    """Everything lasts 20 years, so the second period builds it all again."""
    system = attrs.evolve(random_plan(seed).system, finance=None, capex_limit=None)
    lasting = (
        attrs.evolve(
            each,
            **{
                name: attrs.evolve(size, fade_per_year=0)
                for name, size in attrs.asdict(each, recurse=False).items()
                if isinstance(size, ies.Investment)
            },
        )
        for each in system.components
    )
    system = system.with_components(*lasting)
    try:
        stages = ies.Stages([ies.Period(2030, 20, system), ies.Period(2050, 20, system)])
    except ies.InputError as error:
        assert "whether the line" in str(error)  # noqa: PT017
    else:
        # With switches in both periods, the last tenth of this gap can take minutes to prove.
        plan, plain = solve(stages, gap=1e-3), solve(system)
        assert plan.lower_bound <= plain.annual_cost + 0.01 * same_cost(plain)
        assert plan.annual_cost >= plain.lower_bound - 0.01 * same_cost(plain)
