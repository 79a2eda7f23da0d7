import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from ies.components import Battery
from ies.display.diagram import diagram_svg
from ies.summary import Summary
from ies.support.units import format_number, split_unit
from tests.views_systems import AWKWARD, awkward_system, small_system

SVG = "{http://www.w3.org/2000/svg}"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(markup)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("ramp_up_mw_per_h", ("ramp up", "MW/h")),
        ("current_density_range_a_per_cm2", ("current density range", "A/cm²")),
        ("exchange_cost_per_mw2_h", ("exchange cost", "per MW² h")),
        ("level_mwh", ("level", "MWh")),
        ("steps_per_cycle", ("steps per cycle", "")),
        ("t", ("t", "")),
    ],
)
def test_units_are_read_from_names(field, expected):
    assert split_unit(field) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1234567.8, "1,234,568"),
        (99.96, "100"),
        (999.6, "1,000"),
        (-0.0, "0"),
        (0.001234, "0.00123"),
        (np.nan, "n/a"),
        (np.inf, "inf"),
    ],
)
def test_numbers_are_formatted(value, expected):
    assert format_number(value) == expected


def test_text_aligns_words_left_and_numbers_right():
    table = pd.DataFrame({"Name": ["風力", "a\x1b"], "MW": [1500.2, 2.5], "On": [True, False]})
    summary = Summary(title="T", facts={"A": "1", "Long": "2"}, tables={"Sizes": table, "Empty": table[:0]})
    assert summary.text().splitlines() == [
        "T",
        "  A:    1",
        "  Long: 2",
        "",
        "Sizes",
        "  Name      MW  On",
        "  -----  -----  ---",
        "  風力   1,500  yes",
        "  a\\x1b    2.5  no",
        "",
        "Empty",
        "  none",
    ]


def test_a_long_table_says_what_it_leaves_out():
    summary = Summary(title="T", tables={"Long": pd.DataFrame({"n": range(100)})})
    assert summary.text().endswith("59\n  and 40 more")
    assert Page(summary.html()).texts[-2:] == ["59", "and 40 more"]


def test_a_plan_shows_sizes_costs_and_flows_with_units():
    rows = [line.split() for line in repr(small_system().solve(workers=0)).splitlines()]
    assert ["Status:", "optimal", "(proven)"] in rows
    assert ["wind", "capacity", "10", "MW", "given"] in rows
    assert ["boiler", "capacity", "2", "MW", "chosen"] in rows
    assert ["boiler", "investment", "in", "capacity", "2,000"] in rows
    # 265 days of 12 h at 3.5 and at 2.5 MW come in; 100 days of 12 h at 3.5 and at 1.5 MW go out.
    assert ["electricity", "grid", "19,080", "6,000", "MWh", "3.5", "MW"] in rows


def test_a_system_shows_what_is_given_and_what_is_chosen():
    text = repr(small_system())
    assert "2 days of 2 x 12 h, standing for 8,760 h a year" in text
    lines = {line.split()[0]: line for line in text.splitlines() if line}
    assert lines["wind"].index("capacity 10 MW") == lines["Name"].index("Given")
    assert lines["boiler"].index("capacity") == lines["Name"].index("To be chosen")


def test_a_plan_says_when_a_store_wastes_energy():
    battery = Battery("battery", capacity_mwh=1, rating_mw=1)
    assert "Note on battery: charges and discharges at once" in repr(
        small_system().with_components(battery).solve(workers=0)
    )


def test_names_stay_text_in_html():
    plan = awkward_system().solve(workers=0)
    for each in (plan, plan.system):
        page = Page(each._repr_html_())
        assert not page.tags & {"b", "img"}
        assert f"{AWKWARD} boiler" in page.texts


def test_the_diagram_wires_each_device_to_its_buses_without_overlap():
    root = ElementTree.fromstring(diagram_svg(small_system()))
    bars = [float(each.get("x")) + float(each.get("width")) / 2 for each in root.findall(f"{SVG}rect")]
    buses = dict(zip(bars, (each.text for each in root.findall(f"{SVG}text")), strict=True))
    devices = {each.find(f"{SVG}text").text: each for each in root.findall(f"{SVG}g")}
    wired = {
        name: {buses[float(dot.get("cx"))] for dot in each.iter(f"{SVG}circle")}
        for name, each in devices.items()
    }
    on_power = {name: {"electricity"} for name in ("wind", "town", "grid", "pond")}
    assert wired == {**on_power, "houses": {"heat"}, "boiler": {"electricity", "heat"}}
    boxes = [each.find(f"{SVG}rect") for each in devices.values()]
    assert len({(box.get("x"), box.get("y")) for box in boxes}) == len(devices)

    def arrows(name):
        """1 for an arrowhead that points right."""
        heads = [each.get("d") for each in devices[name].iter(f"{SVG}path") if each.get("d").endswith("z")]
        return sorted(1 if "l-" in head else -1 for head in heads)

    assert (arrows("wind"), arrows("grid"), arrows("boiler")) == ([1], [-1, 1], [1, 1])


def test_summaries_load_no_plotting_or_widget_code():
    code = (
        "import sys, ies, ies.display.summaries;"
        "print([name for name in ('plotly', 'ipywidgets', 'anywidget') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
