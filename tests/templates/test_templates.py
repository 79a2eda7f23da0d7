"""`ies init`, and each template as a new user runs it."""

import shlex

import pytest

import ies
from ies.cli import main
from ies.templates import TEMPLATES, write_template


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
