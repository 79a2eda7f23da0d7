"""Every mistake is refused before solving, with the component, the field and the value."""

import contextlib

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import corners, paper_system, system_of, wind, yearly

SYSTEM = paper_system(0)
INDEX = SYSTEM.time.index
GRID = ies.GridConnection("grid")
PARTS = {
    **{each.name: each for each in SYSTEM.components},
    "system": SYSTEM,
    "time": SYSTEM.time,
    "uncertainty": SYSTEM.uncertainty,
    "cell": ies.AlkalineCell(),
    "investment": yearly(1, minimum=2, maximum=3),
    "covariance": ies.ErrorCovariance(sources=["north"], mw2=np.eye(4)),
}


def refusal(build):
    with pytest.raises(ies.InputError) as caught:
        build()
    return str(caught.value)


@pytest.mark.parametrize(
    ("part", "field", "value", "shown"),
    [
        ("boiler", "efficiency", 90, "90"),
        ("boiler", "efficiency", 0, "0"),
        ("boiler", "efficiency", "0.9", "'0.9'"),
        ("boiler", "capacity_mw", -4, "-4"),
        ("boiler", "capacity_mw", float("inf"), "inf"),
        ("boiler", "capacity_mw", 10**400, "1000"),
        ("boiler", "capacity_mw", True, "True"),
        ("boiler", "capacity_mw", {"capex": 1}, "{'capex': 1}"),
        ("boiler", "heat_bus", " ", "' '"),
        ("chp", "min_up_h", -1, "-1"),
        ("chp", "ramp_up_mw_per_h", float("nan"), "nan"),
        ("chp", "start_up_limit_mw", 1, "1"),
        ("chp", "corners", [], "()"),
        ("chp", "corners", [(4, 0, 100)], "(4, 0, 100)"),
        ("chp", "corners", corners((0, 0, 0), (9, 0, 0), (2, 3, 0), (0, 9, 0)), "(2, 3)"),
        ("electrolyser", "cells", 10.5, "10.5"),
        ("electrolyser", "cells", yearly(1, step=2.5), "2.5"),
        ("electrolyser", "initial_temperature_c", 353, "353"),
        ("electrolyser", "converter_efficiency", 1.05, "1.05"),
        ("tank", "sale_price_per_kg", float("nan"), "nan"),
        ("grid", "exchange_cost_per_mw2_h", -5, "-5"),
        ("town", "power_mw", [1, 2, -3, 4], "at position 2"),
        ("town", "power_mw", [1, None, 3, 4], "nan"),
        ("town", "power_mw", [[1, 2], [3]], "(3,)"),
        ("town", "power_mw", [], "()"),
        ("town", "power_mw", np.ma.masked_equal([1, 9999, 3, 4], 9999), "nan"),
        ("town", "power_mw", np.array([1j, 2, 3, 4]), "1j"),
        ("town", "power_mw", pd.date_range("2024", periods=4).to_numpy(), "numbers"),
        ("town", "power_mw", pd.Series([1, 2, None, 4], INDEX, dtype="Float64"), "at (0, 2)"),
        ("town", "power_mw", pd.Series(["1.5", "2", "3,5", "4"], INDEX), "'3,5'"),
        ("north", "scenarios", pd.DataFrame({"s1": 0.5, "s2": [0, 0, 14, 0]}, INDEX), "column s2"),
        ("cell", "temperature_range_c", (80, 60), "(80, 60)"),
        ("cell", "pressure_bar", 0.1, "0.1"),
        ("investment", "lifetime_years", 0, "0"),
        ("investment", "maximum", 1, "1"),
        ("investment", "step", 4, "4"),
        ("system", "discount_rate", 5, "5"),
        ("system", "uncertainty", "gaussian", "'gaussian'"),
        ("system", "components", [ies.ElectricBoiler], "ElectricBoiler"),
        ("time", "weights", 365, "365"),
        ("time", "weights", "3", "'3'"),
        ("time", "weights", [-1], "-1"),
        ("time", "weights", [0], "0"),
        ("time", "days", 1, "1"),
        ("time", "days", "a", "'a'"),
        ("time", "days", ["a", "b"], "('a', 'b')"),
        ("time", "steps_per_day", 24.5, "24.5"),
        ("time", "steps_per_day", 8760, "8,760"),
        ("time", "step_h", "15min", "'15min'"),
        ("uncertainty", "epsilon", 5, "5"),
        ("uncertainty", "epsilon", 0, "0"),
        ("uncertainty", "ambiguity", "Gausian", "Did you mean 'gaussian'"),
        ("uncertainty", "epsilon_overrides", 0.01, "0.01"),
        ("uncertainty", "epsilon_overrides", {GRID: 0.01}, "GridConnection"),
        ("uncertainty", "epsilon_overrides", {"boiler": 1}, "'boiler'"),
        ("uncertainty", "wasserstein_radius", -0.1, "-0.1"),
        ("uncertainty", "covariance", np.eye(2), "1.0"),
        ("covariance", "sources", 3, "3"),
        ("covariance", "sources", ["a", "a"], "('a', 'a')"),
        ("covariance", "mw2", "large", "'large'"),
        ("covariance", "mw2", [1, 2], "(2,)"),
        ("covariance", "mw2", [[1, 0.5], [0, 1]], "0.5"),
        ("covariance", "mw2", [[1, 0], [0, -2]], "-2"),
        ("covariance", "mw2", pd.DataFrame(np.eye(2)), "to_numpy"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_value(part, field, value, shown):
    owner = PARTS[part]
    message = refusal(lambda: attrs.evolve(owner, **{field: value}))
    assert message.startswith(type(owner).__name__)
    assert not isinstance(owner, ies.Component) or repr(part) in message
    assert field in message
    assert shown in message


@pytest.mark.parametrize("part", PARTS)
def test_no_field_answers_junk_with_a_traceback_or_takes_nan(part):
    junk = [None, "abc", -1, 10**400, 1j, [], [[1], [1, 2]], {}, {1}, np.ones(2), pd.Series(["x"]), len]
    for field in attrs.fields(type(PARTS[part])):
        for value in junk:
            with contextlib.suppress(ies.InputError):
                attrs.evolve(PARTS[part], **{field.alias: value})
        with pytest.raises(ies.InputError):
            attrs.evolve(PARTS[part], **{field.alias: float("nan")})


def sampled(name, count=3, **fields):
    return ies.WindFarm(name, capacity_mw=1, scenarios=np.linspace(0, 1, count).reshape(-1, 1, 1), **fields)


def named(name, *columns):
    index = ies.TimeAxis([1], steps_per_day=1).index
    return ies.WindFarm(name, capacity_mw=1, scenarios=pd.DataFrame(0.5, index, list(columns)))


def covariance(*sources, side=1):
    return {"covariance": ies.ErrorCovariance(sources=sources, mw2=np.eye(side))}


@pytest.mark.parametrize(
    ("components", "settings", "words"),
    [
        ([GRID, GRID], {}, ["2 components", "'grid'"]),
        ([GRID, ies.HeatDemand("homes", power_mw=1)], {}, ["nothing supplies bus 'heat'", "'homes'"]),
        (
            [GRID, ies.ElectricDemand("town", power_mw=1, bus="electrcity")],
            {},
            ["Did you mean 'electricity'"],
        ),
        ([GRID, ies.HeatDemand("homes", power_mw=1, bus="electricity")], {}, ["'homes'", "one carrier"]),
        ([GRID, ies.ElectricDemand("town", power_mw=[1, 2])], {}, ["'town'", "power_mw has 2 values"]),
        ([GRID, wind(mean_mw=[1, 2])], {}, ["'wind'", "forecast has 2 values"]),
        ([GRID, sampled("a")], {"steps": 2}, ["'a'", "scenarios has shape (3, 1, 1)"]),
        ([GRID, sampled("a"), sampled("b", 4)], {}, ["'a' has 3", "'b' has 4"]),
        ([GRID, named("a", "x", "y"), named("b", "x", "z")], {}, ["only one of 'a' and 'b'"]),
        ([GRID, named("a", "x", "x")], {}, ["'a'", "'x' occurs twice"]),
        ([wind(std_mw=1), ies.ElectricDemand("town", power_mw=5)], {}, ["balance", "'wind'"]),
        ([GRID, sampled("a")], {"source_correlation": 0.5}, ["source_correlation is 0.5", "error_std"]),
        ([GRID, *(wind(name, std_mw=1) for name in "abc")], {"source_correlation": -0.9}, ["-0.5", "-0.9"]),
        ([GRID, wind()], covariance("wnid"), ["'wnid'", "Did you mean 'wind'"]),
        ([GRID, wind()], covariance("wind", side=2), ["(2, 2)", "(1, 1)"]),
        ([GRID, wind(std_mw=1)], covariance("wind"), ["'wind'", "one only"]),
        ([GRID], {"ambiguity": "gaussian", "epsilon": 0.95}, ["epsilon", "0.95"]),
        ([GRID], {"epsilon_overrides": {"boiler": 0.1}}, ["epsilon_overrides", "'boiler'"]),
        (
            [GRID, wind("a"), wind("b")],
            {"steps": 2000, "weights": [1] * 200},
            ["covariance", "above the limit"],
        ),
    ],
)
def test_parts_that_do_not_fit(components, settings, words):
    message = refusal(lambda: system_of(*components, **settings))
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize("step_h", [5, 48, 0, -1, None, 1e-320])
def test_step_that_makes_no_day(step_h):
    assert "step_h" in refusal(lambda: ies.TimeAxis([365], step_h=step_h))


def test_a_confidence_level_given_as_epsilon_gets_a_warning():
    with pytest.warns(UserWarning, match=r"epsilon is the chance that a limit breaks.*did you mean 0\.05"):
        ies.Uncertainty(epsilon=0.95)


def test_a_stack_that_nothing_cools_gets_a_warning(recwarn):
    def station(**cooling):
        stack = ies.AlkalineElectrolyser("stack", cells=100, converter_mw=1, compressor_kg_per_h=9, **cooling)
        others = [ies.GridConnection("grid"), ies.HydrogenTank("tank", capacity_kg=99)]
        return ies.System(time=ies.TimeAxis([365]), components=[stack, *others])

    station(has_cooler=True)
    assert not recwarn
    with pytest.warns(UserWarning, match="nothing takes from bus 'heat', so 'stack' must run without"):
        station()
