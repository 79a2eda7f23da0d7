"""A participation factor for a surplus and one for a shortfall, against results worked out by hand."""

import attrs
import numpy as np
import pytest

import ies
from tests.builders import close, solved, system_of, wind, yearly

OUTPUTS = np.array([0.1, 0.3, 0.5, 0.5, 0.7, 0.9])[:, None, None]


def island(farm_mw=10, **settings):
    """The town takes the mean wind, and the mean shortfall is 1 MW."""
    return system_of(
        ies.ElectricDemand("town", power_mw=5),
        ies.WindFarm("wind", capacity_mw=farm_mw, scenarios=OUTPUTS, curtailable=True),
        ies.Converter("engine", capacity_mw=5, outputs={"electricity": 1}, cost_per_mwh=100),
        **{"ambiguity": "bounded", "piecewise": True, **settings},
    )


@pytest.fixture(scope="module", params=[10, yearly(1e-3, minimum=10, maximum=10)], ids=["given", "sized"])
def plan(request):
    return solved(island(request.param))


def test_a_farm_curtails_only_its_surplus_and_an_engine_covers_only_the_shortfall(plan):
    assert plan.annual_cost == pytest.approx(100, abs=0.02)
    assert solved(island(piecewise=False)).annual_cost == close(250)
    for schedule, factors in ((plan["wind"].curtailed_mw, [1, 0]), (plan["engine"].throughput_mw, [0, -1])):
        found = [each["wind"].iloc[0] for each in (schedule.surplus_response, schedule.shortfall_response)]
        assert found == close(factors)
        assert schedule.response["wind"].iloc[0] == close(np.mean(factors))


@pytest.mark.parametrize(("error_mw", "engine_mw"), [(-3, 3), (0, 0), (2, 0)])
def test_set_points_follow_each_side(plan, error_mw, engine_mw):
    points = ies.set_points(plan, error_mw, hour=0)
    assert (points.flow("engine", "electricity"), points.broken_limits) == (close(engine_mw), ())


def test_validation_and_simulation_replay_each_side(plan):
    unseen = {"wind": np.array([0.0, 0.4, 1.0])[:, None, None]}
    assert plan.validate(unseen).any_limit_broken == 0
    for found in (plan.validate(unseen), plan.simulate(unseen)):
        assert found.annual_costs.tolist() == pytest.approx([500, 100, 0], abs=0.02)


def test_it_is_saved_exported_and_drawn(plan, tmp_path):
    plan.save(tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies") == plan
    ies.export_plan(plan, tmp_path / "tables")
    assert "per MW of wind in a shortfall" in (tmp_path / "tables" / "responses.csv").read_text()
    bars = [(each.name, round(each.y[0], 4)) for each in ies.charts.participation(plan).data]
    assert bars == [("wind", 1), ("engine", 0), ("wind", 0), ("engine", 1)]
    assert "piecewise rules" in str(plan.system)


def test_the_sum_of_two_farms_is_split_and_not_each():
    """Their errors cancel, so the engine never runs."""
    farms = [
        ies.WindFarm(name, capacity_mw=5, scenarios=each)
        for name, each in (("a", OUTPUTS), ("b", 1 - OUTPUTS))
    ]
    assert solved(island().without("wind").with_components(*farms)).annual_cost == close(0, 1e-3)


def test_the_pyomo_model_has_the_same_optimum():
    assert island().compile().solve(gap=1e-6, workers=0).annual_cost == close(100, 1e-4)


@pytest.mark.parametrize("ambiguity", ["gaussian", "unimodal", "wasserstein"])
def test_a_set_that_says_nothing_of_the_two_parts_is_refused(ambiguity):
    with pytest.raises(ies.InputError, match=f"piecewise=True needs .* got '{ambiguity}'"):
        ies.Uncertainty(ambiguity=ambiguity, piecewise=True)


def test_a_standard_deviation_alone_is_refused():
    with pytest.raises(ies.InputError, match="piecewise=True needs scenarios"):
        island().with_components(wind(std_mw=1, curtailable=True))
    certain = island().with_components(wind(mean_mw=4))
    assert solved(attrs.evolve(certain)).annual_cost == close(100)
