import threading

import attrs
import numpy as np
import pytest

import ies
from ies.analysis.scenarios import hold_out
from ies.analysis.studies.parameters import parameter_setter
from ies.analysis.studies.questions import cheapest_epsilon, compare, compare_ambiguity, sweep
from ies.analysis.validation.rates import validate
from ies.charts.study import participation_chart, sweep_chart
from tests.analysis.study_systems import heated_town, skewed_wind
from tests.builders import close, corners, solved, system_of


@pytest.fixture(scope="module")
def town():
    return heated_town(skewed_wind())


@pytest.fixture
def importer():
    return system_of(
        ies.ElectricDemand("town", power_mw=2),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=3, import_limit_mw=5),
    )


@pytest.fixture
def solves(monkeypatch):
    """The options of every solve that really happens."""
    calls, solve = [], ies.System.solve

    def counted(system, **options):
        calls.append(options)
        return solve(system, **options)

    monkeypatch.setattr(ies.System, "solve", counted)
    return calls


def test_failed_points_do_not_lose_the_others(importer):
    seen = []
    study = sweep(importer, "town.power_mw", [1, -1, 9, 4], progress=seen.append)
    table = study.table
    assert table["town.power_mw"].tolist() == [1, -1, 9, 4]
    assert table["status"].tolist() == ["optimal", "failed", "failed", "optimal"]
    assert table["annual_cost"].dropna().tolist() == close([3, 48])
    assert "at least 0" in study.failures[-1]
    assert study.failures[9] == table["error"][2] != ""
    assert [(each.finished, each.total) for each in seen] == [(n, 4) for n in (1, 2, 3, 4)]
    assert "2 of 4" in repr(study)
    assert np.isnan(sweep_chart(study).data[0].y).tolist() == [True, False, False, True]


def test_each_point_starts_from_the_one_before_and_equals_a_cold_solve(town, solves):
    study = sweep(town, "epsilon", [0.02, 0.1, 0.3], gap=1e-6)
    assert [call["start"] for call in solves] == [None, study.plans[0.02], study.plans[0.1]]
    cold = solved(heated_town(skewed_wind(), epsilon=0.3))
    assert study.plans[0.3].annual_cost == close(cold.annual_cost)
    assert study.table["annual_cost"].is_monotonic_decreasing
    grid = study.participation.query("component == 'grid'")["share"]
    assert grid.is_monotonic_decreasing
    assert participation_chart(study).data[0].y == close(100 * grid)
    assert study.costs.groupby("epsilon")["annual_cost"].sum().tolist() == close(study.table["annual_cost"])


def test_variants_are_tested_on_the_tables_of_the_sources_they_have(town):
    larger = town.with_components(ies.WindFarm("hill", capacity_mw=1, scenarios=skewed_wind(1)))
    tables = {"wind": skewed_wind(2, 7), "hill": skewed_wind(3, 7)}
    study = compare({"no boiler": town.without("boiler"), "larger": larger}, scenarios=tables)
    assert [each.scenario_count for each in study.validations.values()] == [7, 7]
    sizes = study.table.set_index("variant")["boiler.capacity_mw"]
    assert np.isnan(sizes["no boiler"])
    assert sizes["larger"] == study.plans["larger"].sizes["boiler"]["capacity_mw"]
    assert "gas.capacity_mw" not in study.table


def test_bad_scenarios_are_refused_before_anything_is_solved(town, solves):
    with pytest.raises(ies.InputError, match="at most 1"):
        sweep(town, "epsilon", [0.1], scenarios={"wind": 9 * skewed_wind()})
    assert not solves


def test_a_gaussian_plan_is_cheaper_and_breaks_its_promise_on_skewed_errors():
    table = compare_ambiguity(heated_town(skewed_wind()), epsilons=[0.02]).table.set_index("ambiguity")
    assert table.loc["gaussian", "annual_cost"] < table.loc["moments", "annual_cost"]
    assert table.loc["moments", "worst_limit_rate"] <= 0.02 < table.loc["gaussian", "worst_limit_rate"]


def test_a_sweep_resumes_and_never_serves_the_plan_of_another_system(importer, solves, tmp_path):
    def costs(system, values, **options):
        return sweep(system, "town.power_mw", values, resume_from=tmp_path, **options).table["annual_cost"]

    costs(importer, [1, 2])
    assert costs(importer, [1, 2, 3]).tolist() == close([3, 12, 27])
    assert len(solves) == 3
    dearer = parameter_setter(importer, "grid.exchange_cost_per_mw2_h")(3.5)
    assert costs(dearer, [1]).tolist() == close([3.5])
    costs(importer, [1], gap=1e-6)
    assert len(solves) == 5


def test_an_edit_to_a_components_code_is_not_served_the_old_plan(importer, tmp_path, monkeypatch):
    assert compare({"a": importer}, resume_from=tmp_path).plans["a"].annual_cost == close(12)
    contribute = ies.GridConnection.contribute

    def with_fee(self, model):
        model.cost("fee", model.constant(100.0))
        return contribute(self, model)

    monkeypatch.setattr(ies.GridConnection, "contribute", with_fee)
    assert compare({"a": attrs.evolve(importer)}, resume_from=tmp_path).plans["a"].annual_cost == close(112)


def test_a_damaged_plan_on_disk_is_solved_again(importer, tmp_path):
    compare({"a": importer}, resume_from=tmp_path)
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    with pytest.warns(UserWarning, match="solved again"):
        assert compare({"a": importer}, resume_from=tmp_path).plans["a"].annual_cost == close(12)


@pytest.mark.parametrize("how", ["cancel", "ctrl-c"])
def test_a_stopped_study_keeps_what_is_finished(importer, how):
    cancel = threading.Event()

    def stop(_):
        if how == "ctrl-c":
            raise KeyboardInterrupt
        cancel.set()

    study = sweep(importer, "town.power_mw", [1, 2, 3], progress=stop, cancel=cancel)
    assert list(study.plans) == [1]
    assert "stopped" in study.failures[3]


def test_one_pool_of_workers_serves_the_whole_study(importer, solves):
    sweep(importer, "town.power_mw", [1, 2], workers=1)
    assert isinstance(solves[0]["workers"], ies.Workers)
    assert solves[0]["workers"] is solves[1]["workers"]


def test_a_bad_option_is_one_error_and_not_a_failure_of_each_case(importer):
    with pytest.raises(ies.InputError, match="gap"):
        sweep(importer, "town.power_mw", [1, 2], gap=-1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": False,
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def test_cases_run_at_the_same_time_on_a_cluster(importer, client, monkeypatch):
    both_running, solve = threading.Barrier(2, timeout=60), ies.System.solve

    def in_pairs(system, **options):
        assert options["workers"] is client
        both_running.wait()
        return solve(system, **options)

    monkeypatch.setattr(ies.System, "solve", in_pairs)
    study = sweep(importer, "town.power_mw", [1, 9, 3, 4], workers=client)
    assert study.table["annual_cost"].dropna().tolist() == close([3, 27, 48])
    assert list(study.failures) == [9]


def test_a_study_on_a_cluster_can_be_cancelled(importer, client):
    cancel = threading.Event()
    values = np.linspace(1, 4, 30)
    study = sweep(
        importer, "town.power_mw", values, workers=client, cancel=cancel, progress=lambda _: cancel.set()
    )
    assert 0 < len(study.plans) < len(values)


def test_the_cheapest_epsilon_is_the_edge_of_the_target_on_unseen_scenarios(town):
    found = cheapest_epsilon(town, 0.1)
    train, test = hold_out(town)

    def broken(epsilon):
        return validate(solved(parameter_setter(train, "epsilon")(epsilon)), test).any_limit_broken

    assert found.validation.scenario_count == 90
    assert broken(found.epsilon) <= 0.1 < broken(found.epsilon * 1.06)
    assert cheapest_epsilon(town, 0.1, with_confidence=True).epsilon < found.epsilon
    assert f"{found.epsilon:g}" in repr(found)


def test_a_target_out_of_reach_gives_no_epsilon_but_keeps_the_trials(town):
    found = cheapest_epsilon(town, 0, between=(0.3, 0.5), trials=3)
    assert (found.epsilon, found.plan) == (None, None)
    assert found.study.cases == (0.3, 0.387, 0.5)
    assert cheapest_epsilon(town, 1).study.cases == (0.5,)


def test_paths_reach_any_parameter(town):
    system = town.with_components(ies.CHPPlant("unit.1", corners=corners((1, 1, 5), (2, 2, 9))))
    assert parameter_setter(system, "discount_rate")(0.1).discount_rate == 0.1
    changed = parameter_setter(system, "components.boiler.capacity_mw.capex")(7)
    assert changed.component("boiler").capacity_mw == ies.Investment(capex=7, lifetime_years=1, maximum=3)
    changed = parameter_setter(system, "unit.1.corners.1.cost_per_h")(8)
    assert [each.cost_per_h for each in changed.component("unit.1").corners] == [5, 8]
    changed = parameter_setter(system, "epsilon_overrides.boiler: capacity")(0.2)
    assert changed.uncertainty.epsilon_for("boiler", "capacity") == 0.2


def test_a_swept_size_and_a_function_as_parameter(town):
    table = sweep(town, "boiler.capacity_mw", [1, 2]).table
    assert list(table).count("boiler.capacity_mw") == 1
    study = sweep(town, lambda system, name: system.without(name), ["boiler", "kettle"])
    assert (list(study.plans), list(study.failures)) == (["boiler"], ["kettle"])


@pytest.mark.parametrize(
    ("parameter", "values", "message"),
    [
        ("epsilom", [0.1], "Did you mean 'epsilon'"),
        ("boiler", [1], "whole component.*'boiler.capacity_mw'"),
        ("boiler.capacity_mw.capx", [1], "Did you mean 'capex'"),
        ("gas.capacity_mw.capex", [1], "has no 'capex'"),
        ("epsilon", [], "nothing to solve"),
        ("epsilon", 0.1, "must be a list"),
        ("epsilon", [0.1, 0.1], "0.1 twice"),
        ("town.power_mw", [[1, 2, 3]], "a list cannot label a case"),
        (lambda system, value: None, [1], "must return a System"),
    ],
)
def test_bad_sweeps_are_refused(town, parameter, values, message):
    with pytest.raises(ies.InputError, match=message):
        sweep(town, parameter, values)
