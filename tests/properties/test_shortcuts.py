"""No shortcut of the search changes the optimum."""

import itertools

import attrs
import numpy as np
import pytest

import ies
from ies import pipeline
from ies.solvers.conditioning import loose
from ies.solvers.days import size_caps
from ies.solvers.relaxations import level_cones
from tests.properties.devices import EXTRAS, loop
from tests.properties.plants import QUICK, random_plan, same_cost, seeds, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# What to patch, and the options of the solve. Short days keep their cones, so that one is switched on.
SHORTCUTS = {
    "order of like plants": ([(pipeline, "with_twins_in_order", lambda statements, _: statements)], {}),
    "decomposition": ([], {"decompose": False}),
    "far limits": ([(loose, "without_far_limits", lambda problem, _: problem)], {}),
    "prohibitive prices": ([(loose, "prohibitive", lambda each, *_: np.zeros(each.width, dtype=bool))], {}),
    "caps on sizes": ([(size_caps, "_DISCOUNT", 0.0)], {}),
    "reduced cones": ([(level_cones, "_WORTH_ROUNDS", 0)], {}),
}


def check(seed, names, monkeypatch):
    plan, options = random_plan(seed), {}
    for patches, own in (SHORTCUTS[name] for name in names):
        options |= own
        for patch in patches:
            monkeypatch.setattr(*patch)
    if not plan.errors.sources and "decompose" in options:
        options["solver"] = "scip"  # it is too slow on cones
    # Bounds hold at any gap. A wide one keeps the time down where the search is left without its help.
    gap = 1e-2 if len(plan.errors.sources) > 2 and "decompose" in options else 1e-4
    other = plan.system.solve(workers=0, gap=gap, time_limit_s=120, **options)
    assert other.lower_bound <= plan.annual_cost + same_cost(plan) / 10
    assert plan.lower_bound <= other.annual_cost + same_cost(plan) / 10


@pytest.mark.parametrize("seed", seeds())
def test_the_optimum_needs_no_shortcut(seed, monkeypatch):
    check(seed, SHORTCUTS.keys() - {"reduced cones"}, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("name", SHORTCUTS)
@pytest.mark.parametrize("seed", range(3 * QUICK))
def test_no_single_shortcut_changes_the_optimum(seed, name, monkeypatch):
    check(seed, [name], monkeypatch)


@pytest.mark.parametrize("seed", seeds(wide=12, quick=2))
def test_the_choice_of_lines_is_the_best_of_all_choices(seed):
    rng, system = np.random.default_rng(seed), random_plan(seed * len(EXTRAS) + EXTRAS.index(loop)).system
    first = system.components[4]
    lines = [
        attrs.evolve(
            first,
            name=name,
            reactance_pu=rng.uniform(0.02, 0.4),
            capacity_mw=ies.Investment(capex=rng.uniform(1e5, 3e6), lifetime_years=20, maximum=2),
        )
        for name in (first.name, "rival")
    ]
    others = [each for each in system.components if each is not first]
    system = attrs.evolve(system, components=[*lines, *others], co2_cap_t_per_year=None)
    plan, costs = solve(system), []
    for choice in itertools.product((False, True), repeat=len(lines)):
        built = [
            attrs.evolve(each, capacity_mw=attrs.evolve(each.capacity_mw, minimum=1e-5))
            for each in itertools.compress(lines, choice)
        ]
        unbuilt = (each.name for each, is_built in zip(lines, choice, strict=True) if not is_built)
        try:
            costs.append(solve(system.with_components(*built).without(*unbuilt)).annual_cost)
        except (ies.InfeasibleError, ies.InputError):
            continue
    assert plan.annual_cost == pytest.approx(min(costs), abs=same_cost(plan))
