"""`ies init`, and each template as a new user runs it."""

import re
import shlex

import pytest

import ies
from ies.cli import main
from ies.templates import TEMPLATES, write_template
from tests.report.pages import Page


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_solves_and_pays_as_it_stands(template, tmp_path, recwarn):
    assert main(["init", str(tmp_path), "--template", template]) == 0
    plan = ies.load_case(tmp_path / "case.toml").solve(workers=0)
    case = ies.business_case(plan, workers=0)
    assert not [each for each in recwarn if each.category is UserWarning]
    assert (plan.status, plan.system.currency) == ("optimal", "EUR")
    assert plan.system.uncertainty.ambiguity == "bounded"
    assert case.npv > 0
    assert 3 < case.payback_years < 15


def studied(case, *flags):
    assert main(["study", str(case), "--out", str(case.parent / "study"), "--workers", "0", *flags]) == 0
    return Page(case.parent / "study" / "report.html").text


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_few_days_of_a_template_are_backtested(template, tmp_path):
    case = write_template(tmp_path, template)[0]
    text = re.sub(
        r"(?m)^(\w+ = \{ file = [^}]*) \}", r'\1, period = ["2025-04-07", "2025-04-10"] }', case.read_text()
    )
    case.write_text(text.replace("representative_days = 16", "representative_days = 2"))
    found = ies.backtest(case, compare=False, workers=0)
    assert len(found.operation.plans) == 4
    assert not found.unmeasured


@pytest.mark.slow
@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_holds_through_its_year(template, tmp_path):
    text = studied(write_template(tmp_path, template)[0])
    for words in ("the project pays", "365 days", "NPV at 6%", "All demand was met"):
        assert words in text


def test_the_printed_command_runs_from_a_folder_with_a_space(tmp_path, capsys):
    main(["init", str(tmp_path / "my site")])
    line = next(each for each in capsys.readouterr().out.splitlines() if "ies solve" in each)
    assert main([*shlex.split(line, comments=True)[1:], "--workers", "0"]) == 0


@pytest.mark.parametrize("name", ["case.toml", "wind.csv"])
def test_no_file_is_overwritten_and_none_added(name, tmp_path, capsys):
    (tmp_path / name).write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert f"already has {name}" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "site").write_text("mine")
    with pytest.raises(ies.InputError, match="cannot write in"):
        write_template(tmp_path / "site", "industrial-site")
