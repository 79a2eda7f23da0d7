import datetime
import io
import json
import math
import os
import zipfile
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

import ies
from ies.analysis.validation.rates import validate
from ies.arrays import Profile
from ies.errors import InputError
from ies.io import registry
from ies.io.case.loader import load_case
from ies.io.export.plan_tables import export_plan
from ies.io.export.writers import write_csv
from ies.io.saved.archive import FORMAT, load_plan, load_system, save
from ies.io.tables.series import read_series
from tests.io.saved import write_fixture

SAVED = Path(__file__).parent


@pytest.fixture(scope="module")
def plan():
    return write_fixture.system().solve(gap=0.01, workers=0)


@pytest.fixture
def path(tmp_path, plan):
    save(plan, tmp_path / "plan.ies")
    return tmp_path / "plan.ies"


def rewrite(path, change=lambda document: None, array=None):
    with zipfile.ZipFile(path) as archive:
        members = {name: array or archive.read(name) for name in archive.namelist()}
        document = json.loads(archive.read("ies.json"))
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in {**members, "ies.json": json.dumps(document)}.items():
            archive.writestr(name, data)


def grid_of(document):
    return document["content"]["fields"]["system"]["fields"]["components"][4]


def test_a_plan_comes_back_whole_without_restating_its_constraints(plan, path, monkeypatch):
    expected = validate(plan)
    monkeypatch.delattr(ies.ElectricBoiler, "contribute")
    loaded = load_plan(path)
    assert loaded == plan
    assert (loaded.timing, load_system(path)) == (plan.timing, plan.system)
    pd.testing.assert_frame_equal(loaded.dispatch("heat"), plan.dispatch("heat"))
    monkeypatch.undo()
    pd.testing.assert_frame_equal(validate(loaded).limits, expected.limits)


def test_a_loaded_plan_simulates_and_displays_as_before(plan, path):
    loaded = load_plan(path)
    assert loaded._repr_html_() == plan._repr_html_()
    assert loaded.simulate()._repr_html_() == plan.simulate()._repr_html_()


def test_saving_again_gives_the_same_bytes(path, tmp_path):
    save(load_plan(path), tmp_path / "again.ies")
    assert (tmp_path / "again.ies").read_bytes() == path.read_bytes()


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 999),
    name=st.text(min_size=1).filter(str.strip),
    days=st.lists(st.integers(-5, 5) | st.text("abø=", min_size=1), min_size=1, max_size=3, unique=True),
    step_h=st.sampled_from([0.25, 1 / 3, 1, 6]),
    size=st.floats(0, 1e9),
    form=st.integers(0, 4),
)
def test_save_then_load_changes_nothing(tmp_path_factory, seed, name, days, step_h, size, form):
    rng = np.random.default_rng(seed)
    time = ies.TimeAxis(rng.uniform(1, 200, len(days)), days=days, steps_per_day=3, step_h=step_h)
    load = rng.uniform(0, 9, time.shape)
    table = pd.DataFrame(load, index=days, columns=time.hours)
    profile = [size, load, load.tolist(), time.series(load)[::-1], table][form]
    wind = pd.DataFrame(rng.uniform(size=(load.size, 4)), index=time.index, columns=["a", 1, "1", 2.5])
    system = ies.System(
        name=name,
        time=time,
        uncertainty=ies.Uncertainty(epsilon=rng.uniform(0.01, 0.4), epsilon_overrides={"battery": 0.2}),
        components=[
            ies.ElectricDemand(f"{name}!", power_mw=profile),
            ies.WindFarm("wind", capacity_mw=np.float64(size), scenarios=wind),
            ies.Battery("battery", capacity_mwh=ies.Investment(capex=size, lifetime_years=9), duration_h=2),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
        ],
    )
    file = tmp_path_factory.getbasetemp() / "system.ies"
    save(system, file)
    loaded = load_system(file)
    assert loaded == system
    pd.testing.assert_frame_equal(loaded.component("wind").scenarios, wind, check_exact=True)
    with pytest.raises(InputError, match="load_system reads it"):
        load_plan(file)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_files_of_every_format_still_load(version):
    loaded = load_plan(SAVED / f"format_{version}.ies")
    assert loaded.system.name == "Ærø"
    assert loaded.system.component("town").power_mw["winter", 12] == 12
    assert loaded["wind"].power_mw.nominal.tolist() == pytest.approx([5, 7, 3, 5])
    assert validate(loaded).every_bus_balances
    assert loaded.costs["annual_cost"].sum() == pytest.approx(loaded.lower_bound, abs=1e-4 * loaded.turnover)


def test_a_field_that_an_old_file_lacks_takes_its_default(plan, path):
    def forget(document):
        del grid_of(document)["fields"]["bus"]
        del document["content"]["fields"]["system"]["fields"]["uncertainty"]

    rewrite(path, forget)
    assert load_plan(path) == plan


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(format=FORMAT + 1), "is newer than format"),
        (lambda document: grid_of(document).update({"class": "pathlib.Path"}), "does not know"),
        (lambda document: grid_of(document)["fields"].update(colour=1), "field 'colour'.*newer ies"),
        (lambda document: grid_of(document)["fields"].pop("name"), "lacks the field 'name'"),
        (lambda document: grid_of(document)["fields"].update(bus=""), "bus must be text"),
        (lambda document: document.pop("content"), "damaged"),
    ],
)
def test_files_that_cannot_be_loaded_say_why(path, change, message):
    rewrite(path, change)
    with pytest.raises(InputError, match=message):
        load_plan(path)


def test_a_pickled_array_is_refused(path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object), allow_pickle=True)
    rewrite(path, array=pickled.getvalue())
    with pytest.raises(InputError, match="allow_pickle=False"):
        load_plan(path)


def test_truncation_and_flipped_bytes_never_give_another_plan(plan, path):
    data = path.read_bytes()
    for length in np.linspace(0, len(data) - 1, 12, dtype=int):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="cut short"):
            load_plan(path)
    for position in np.random.default_rng(0).integers(len(data), size=25):
        path.write_bytes(data[:position] + bytes([data[position] ^ 0xFF]) + data[position + 1 :])
        try:
            loaded = load_plan(path)
        except InputError:
            continue
        assert loaded == plan


def test_a_failed_write_leaves_the_old_file(plan, path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save(plan.system, path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@attrs.frozen
class Nameplate:
    maker: str


@attrs.frozen
class LampResult:
    power_mw: ies.Schedule


@attrs.frozen(kw_only=True)
class Lamp(ies.Component[LampResult]):
    # A converter that must not run twice.
    power_mw: float = attrs.field(alias="power_kw", converter=lambda kw: kw / 1000)
    dimming: "Profile | None" = None
    plate: Nameplate | None = None
    notes: object = attrs.field(default=None, eq=False)

    def contribute(self, model):
        power = model.constant(model.profile("power_mw", self.power_mw))
        model.withdraw("electricity", power, "electricity")
        return lambda solution: LampResult(solution.schedule(power))


@pytest.fixture
def forget_classes(monkeypatch):
    def forget():
        monkeypatch.setattr(registry, "_user_classes", {})
        monkeypatch.setattr(registry, "_user_names", {})

    forget()
    return forget


def lit(name="lamp", **fields):
    components = [Lamp(name, power_kw=500, **fields), ies.GridConnection("grid", exchange_cost_per_mw2_h=1)]
    return ies.System(time=ies.TimeAxis([365], steps_per_day=2), components=components)


def test_a_users_component_round_trips_once_registered(tmp_path, forget_classes):
    plan, file = lit(plate=Nameplate("Acme")).solve(workers=0), tmp_path / "lamp.ies"
    with pytest.raises(InputError, match=r"components\[0\] is a Lamp; call ies.register\(Lamp\)"):
        save(plan, file)
    registry.register(Lamp)
    save(plan, file)
    assert load_plan(file) == plan
    with pytest.raises(InputError, match=r"notes is a function, which cannot be saved"):
        save(lit(notes=lit), file)
    forget_classes()
    with pytest.raises(InputError, match=r"call ies.register\(Lamp\) first"):
        load_plan(file)


def test_a_users_component_in_a_case_file(tmp_path, forget_classes):
    registry.register(Lamp)
    (tmp_path / "dim.csv").write_text("hour,share\n0,1\n1,0.5\n")
    (tmp_path / "case.toml").write_text(
        'time = { weights = [365], steps_per_day = 2 }\ncomponents.grid.type = "GridConnection"\n'
        '[components.lamp]\ntype = "Lamp"\npower_kw = 500\nplate.maker = "Acme"\ndimming.file = "dim.csv"'
    )
    lamp = load_case(tmp_path / "case.toml").component("lamp")
    assert (lamp.power_mw, lamp.plate, lamp.dimming.to_dict()) == (0.5, Nameplate("Acme"), {0: 1, 1: 0.5})
    with pytest.raises(InputError, match="already registered"):
        registry.register(Nameplate, name="Lamp")


@pytest.mark.parametrize(
    "zone", [None, "UTC", "Europe/Copenhagen", datetime.timezone(datetime.timedelta(hours=1))]
)
def test_every_kind_of_value(tmp_path, forget_classes, zone):
    registry.register(Lamp)
    index = pd.date_range("2019-10-27", periods=5, freq="h", tz=zone, name="time")
    table = pd.DataFrame({"x": [1.5, np.nan, 0, 1, 2], "n": range(5), "t": [*"abcd", None]}, index=index)
    plain = {1: [math.inf, (True, None)], ("a", 2): {datetime.date(2019, 1, 1)}, "array": range(3)}
    save(lit(notes=(plain, table)), tmp_path / "lamp.ies")
    notes = load_system(tmp_path / "lamp.ies").component("lamp").notes
    assert notes[0] == plain
    pd.testing.assert_frame_equal(notes[1], table, check_freq=False)


def test_exported_numbers_are_the_plans(plan, tmp_path):
    export_plan(plan, tmp_path / "plan.xlsx")
    export_plan(plan, tmp_path / "tables")
    export_plan(plan, tmp_path / "plan.csv")
    nominal = plan["boiler"].heat_mw.nominal.to_dict()
    for file in ("tables/schedules.csv", "plan.csv"):
        assert read_series(tmp_path / file, "boiler.heat_mw").to_dict() == nominal
    from_excel = read_series(tmp_path / "plan.xlsx", "boiler.heat_mw", sheet="schedules")
    assert from_excel.to_dict() == pytest.approx(nominal)
    assert pd.read_csv(tmp_path / "tables/costs.csv")["annual_cost"].sum() == pytest.approx(plan.annual_cost)


@pytest.mark.parametrize("name", ["=1+1", "-5", "007", "#N/A", "Værk; 'ø' [1/2]"])
def test_names_stay_text_in_excel(tmp_path, name):
    grid = ies.GridConnection(name, exchange_cost_per_mw2_h=1)
    export_plan(lit().without("lamp").with_components(grid).solve(workers=0), tmp_path / "plan.xlsx")
    book = load_workbook(tmp_path / "plan.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row if name in str(cell.value)[: len(name)]]
    assert name in [cell.value for cell in cells]
    assert {cell.data_type for cell in cells if isinstance(cell.value, str)} == {"s"}


def test_csv_text_is_never_a_formula(tmp_path):
    table = pd.DataFrame({"=a": [-1.5, 2], "b": ["@x", -3]}, index=pd.Index(["+ø", "plain"], name="name"))
    write_csv(table, tmp_path / "table.csv")
    assert (
        tmp_path / "table.csv"
    ).read_bytes().decode() == "\ufeffname,'=a,b\r\n'+ø,-1.5,'@x\r\nplain,2.0,-3\r\n"
