"""The reference table: the best plans that a separate CVXPY statement of the model found."""

import attrs
import pytest

REFERENCE_ROWS = [
    (("boiler", "electrolyser", "tank"), {}, 3_310_879),
    (("electrolyser", "tank"), {}, 1_777_872),
    (("boiler",), {}, 312_597),
    ((), {"epsilon": 0.01}, -112_324),
    ((), {"ambiguity": "gaussian"}, -325_160),
    ((), {"ambiguity": "gaussian", "epsilon": 0.01}, -267_267),
]


def assert_matches(plan, reference):
    assert plan.status == "optimal"
    assert plan.gap <= 1e-4
    assert plan.annual_cost == pytest.approx(reference, abs=700)
    assert plan.lower_bound <= reference


def test_unchanged_file(danish_published_plan):
    assert_matches(danish_published_plan, -175_505)
    sizes = danish_published_plan.sizes
    assert sizes["boiler"]["capacity_mw"] == pytest.approx(3.96, abs=0.005)
    assert sizes["electrolyser"]["cells"] == 1700
    assert sizes["electrolyser"]["compressor_kg_per_h"] == pytest.approx(63.6, abs=0.05)
    assert sizes["tank"]["capacity_kg"] == pytest.approx(1500)


def test_exact_formulation(danish_exact_plan):
    assert_matches(danish_exact_plan, -184_483)


@pytest.mark.parametrize(("absent", "settings", "reference"), REFERENCE_ROWS)
def test_other_rows(danish_system, absent, settings, reference):
    uncertainty = attrs.evolve(danish_system.uncertainty, **settings)
    assert_matches(attrs.evolve(danish_system.without(*absent), uncertainty=uncertainty).solve(), reference)
