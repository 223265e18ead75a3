import json
import sys

import pytest

from producer_sim.experiments.index import STUDIES, resolve
from producer_sim.experiments.plot import line_styles
from producer_sim.main import main

BRIEF = ["--seeds", "1", "--length", "0.01"]


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_fills_its_tables(name, capsys):
    assert main(["experiment", name, *BRIEF, "--json", "--no-plot"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["experiment"], document["plot"]) == (name, None)
    assert document["tables"]
    for table in document["tables"]:
        assert table["rows"]
        assert all(table["rows"].values())


def test_a_study_prints_a_table_and_saves_a_plot_in_a_new_folder(tmp_path, capsys):
    folder = tmp_path / "plots"
    assert main(["experiment", "2", "--seeds", "2", "--length", "0.01", "--out", str(folder)]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("Algorithm 1", "14.4", "±", "over 2 seeds"))
    assert (folder / "experiment-2.png").read_bytes().startswith(b"\x89PNG")


def test_the_same_command_gives_the_same_figures(capsys):
    printed = []
    for _ in range(2):
        main(["experiment", "3", *BRIEF, "--json", "--no-plot"])
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


@pytest.mark.parametrize("spelling", ["1", "exp1", "Experiment-1", "experiment_1", "robustness"])
def test_the_papers_experiments_answer_to_their_usual_names(spelling):
    assert resolve(spelling) == "1"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["marketplce"], "did you mean 'marketplace'"),
        (["4"], "unknown experiment '4' (--help lists them)"),
        (["2", "--seeds", "0"], "--seeds must be 1 or more"),
        (["2", "--length", "nan"], "--length must be from 0.01 to 1"),
        (["2", "--out", "plot.txt"], "--out must be a folder or end in .png"),
        (["2", "--out", f"{__file__}/plots"], "cannot make the folder"),
    ],
)
def test_a_mistake_is_named_before_any_work_is_done(arguments, complaint, capsys):
    assert main(["experiment", *arguments]) == 2
    assert complaint in capsys.readouterr().err


def test_a_missing_matplotlib_is_named_with_the_way_out(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["experiment", "1"]) == 1
    assert "pip install matplotlib" in capsys.readouterr().err


def test_the_default_policy_is_drawn_alike_wherever_it_comes():
    first = line_styles(["Tierflow (default)", "a", "b"])
    last = line_styles([*"abcdefgh", "learned (default)"])
    default = last.pop("learned (default)")
    assert first["Tierflow (default)"] == default
    assert default["color"] not in {style["color"] for style in last.values()}
