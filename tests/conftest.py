import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which is not part of the project."""
    folder = Path(os.environ.get("STUDYTOOLS_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real recordings: set STUDYTOOLS_DATA to their folder")
    return folder


@pytest.fixture
def command(capsys):
    """Run the command in this process; return its exit status, standard output and error."""
    from studytools.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write_study(tmp_path):
    """Write a study from its TOML, its sheet's rows, and {file name: intervals in ms}."""
    import numpy as np

    def write(toml, sheet, files, folder="study"):
        home = tmp_path / folder
        home.mkdir(exist_ok=True)
        for name, rr_ms in files.items():
            if name.endswith(".npy"):
                np.save(home / name, rr_ms)
            else:
                np.savetxt(home / name, rr_ms, "%.9f")
        (home / "sheet.csv").write_text("\n".join(sheet) + "\n", encoding="utf-8")
        (home / "study.toml").write_text(f'recordings = "sheet.csv"\n{toml}', encoding="utf-8")
        return home / "study.toml"

    return write


@pytest.fixture
def small_study(write_study):
    """Two groups of three simulated rats, two minutes each, and a comparison."""
    from studytools import simulate

    files = {
        f"r{k}.txt": simulate.intervals(120, 180 + k, tones={0.4: 2}, noise_ms=1 + k / 5, seed=k)
        for k in range(6)
    }
    sheet = ["file,animal,group", *(f"r{k}.txt,r{k},{'ab'[k % 2]}" for k in range(6))]
    toml = 'species = "rat"\n[segments]\nseconds = 60\n[[analysis]]\nkind = "compare"\n'
    return write_study(f'{toml}metrics = ["sdnn"]\n', sheet, files)


@pytest.fixture(scope="session")
def values_of():
    """The metrics of intervals in ms as one segment, with its status and note."""
    import studytools

    def measure(rr_ms, species="human", metrics=None, artifacts="keep", **keys):
        beats = studytools.clean_beats(rr_ms, species, artifacts=artifacts)
        keys.setdefault("segments", {"whole": True})
        return studytools.segment_table(studytools.measure_beats(beats, metrics, **keys)).iloc[0]

    return measure
