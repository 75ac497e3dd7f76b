import numpy as np
import pytest
import xarray as xr

import studytools
from studytools.pipeline import recordings


@pytest.fixture
def work(monkeypatch):
    """The files that are read, and how many recordings are measured."""
    done = {"read": [], "measured": 0, "stop_at": None}
    load, measure = recordings.load_beats, recordings.measure_recording

    def loading(source, *rest):
        if source.file.name == done["stop_at"]:
            raise KeyboardInterrupt
        done["read"].append(source.file.name)
        return load(source, *rest)

    def measuring(*arguments):
        done["measured"] += 1
        return measure(*arguments)

    monkeypatch.setattr(recordings, "load_beats", loading)
    monkeypatch.setattr(recordings, "measure_recording", measuring)
    return done


def test_only_what_changed_is_redone(small_study, work):
    def redone():
        work.update(read=[], measured=0)
        studytools.measure(small_study)
        return work["read"], work["measured"]

    def edit(old, new):
        small_study.write_text(small_study.read_text().replace(old, new))

    assert redone()[1] == 6
    assert redone() == ([], 0)
    np.savetxt(small_study.with_name("r2.txt"), np.full(700, 190.0))
    assert redone() == (["r2.txt"], 1)
    edit('metrics = ["sdnn"]', 'metrics = ["rmssd"]\ntest = "student"')
    assert redone() == ([], 0)
    edit("seconds = 60", "seconds = 30")
    assert redone() == ([], 6)
    edit("[segments]", "[beats]\nmax_rr_ms = 500\n[segments]")
    assert len(redone()[0]) == 6


def test_an_interrupted_run_resumes(small_study, work):
    work["stop_at"] = "r4.txt"
    with pytest.raises(KeyboardInterrupt):
        studytools.measure(small_study)
    work.update(read=[], stop_at=None)
    studytools.measure(small_study)
    assert work["read"] == ["r4.txt", "r5.txt"]


def test_cached_and_damaged_entries_give_the_uncached_result(small_study):
    fresh = studytools.measure(small_study, cache=False)
    folder = small_study.with_name(".studytools-cache")
    assert not folder.exists()
    for _ in range(2):
        xr.testing.assert_identical(studytools.measure(small_study), fresh)
    cut, flipped, swapped, other, *_ = sorted(folder.glob("metrics-*"))
    cut.write_bytes(cut.read_bytes()[:500])
    sdnn = np.load(flipped)["sdnn"].tobytes()
    flipped.write_bytes(flipped.read_bytes().replace(sdnn, sdnn[::-1]))
    swapped.write_bytes(other.read_bytes())
    xr.testing.assert_identical(studytools.measure(small_study), fresh)
