import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from studytools.pipeline.examples import EXAMPLES

ROOT = Path(__file__).parents[1]
SIMULATED = [name for name in EXAMPLES if (ROOT / "analyses" / name / "simulate.py").exists()]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_where_it_is_written(name, command, tmp_path):
    assert command("example", name, tmp_path / "é x")[0] == 0
    study = tmp_path / "é x" / "study.toml"
    assert command("run", study, "--out", tmp_path / "out", "--no-figures")[0] == 0
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert ("simulated data" in report.lower()) == (name in SIMULATED)


def test_an_example_overwrites_nothing(command, tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert command("example", "cross-study", tmp_path)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_examples_script_prints_its_results(name, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("STUDYTOOLS_CACHE", str(tmp_path))
    runpy.run_path(str(ROOT / "analyses" / name / "analysis.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert ("simulated" in printed.lower()) == (name in SIMULATED)


@pytest.mark.parametrize("name", SIMULATED)
def test_simulated_data_are_labelled_and_come_from_their_script(name, tmp_path):
    shutil.copytree(ROOT / "analyses" / name, tmp_path / "analyses" / name)
    runpy.run_path(str(tmp_path / "analyses" / name / "simulate.py"), run_name="__main__")
    for kept in (ROOT / "data" / "simulated" / name).iterdir():
        lines = kept.read_text("utf-8").splitlines()
        again = (tmp_path / kept.relative_to(ROOT)).read_text("utf-8").splitlines()
        assert "simulated" in lines[0].lower()
        # A last digit may round the other way on another processor.
        assert np.mean([a == b for a, b in zip(lines, again, strict=True)]) > 0.999
