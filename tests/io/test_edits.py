from dataclasses import replace

import numpy as np
import pytest

from studytools.core.beats import Beats, Status
from studytools.core.errors import InputError
from studytools.core.species import preset_for
from studytools.io.edits import Edit, apply_edits, read_edits, restored, write_edits

BEATS = Beats.from_intervals(np.array([800, 300, 500, 1600, 800.0]), preset_for("human"))


def test_adding_and_removing_beats_keeps_the_total_time_and_the_original():
    with_pressure = replace(BEATS, sbp=np.arange(5.0))
    beats = apply_edits(with_pressure, [Edit("remove", 1.11), Edit("add", 2.4)], "a.txt")
    assert beats.rr_ms.tolist() == [800] * 5
    np.testing.assert_allclose(beats.time_s, [0.8, 1.6, 2.4, 3.2, 4])
    np.testing.assert_array_equal(beats.sbp, [0, 1, 3, np.nan, 4])
    assert BEATS.rr_ms.tolist() == [800, 300, 500, 1600, 800]


def test_the_first_and_last_beat_can_be_removed():
    beats = apply_edits(BEATS, [Edit("remove", 0), Edit("remove", 4)], "a.txt")
    assert (beats.start_s, beats.end_s) == pytest.approx((0.8, 3.2))


def test_an_exclusion_covers_what_it_overlaps_and_wins_over_a_restoration():
    edits = [Edit("restore", 1.1), Edit("restore", 3.2), Edit("exclude", 1.0, 1.6)]
    beats = apply_edits(BEATS, edits, "a.txt")
    assert np.flatnonzero(beats.status == Status.EXCLUDED).tolist() == [1, 2]
    assert np.flatnonzero(restored(beats, edits)).tolist() == [3]


def test_every_edit_that_fits_no_beat_is_reported():
    edits = [Edit("remove", 2.4), Edit("restore", 2), Edit("add", 0.8), Edit("add", 9)]
    with pytest.raises(InputError) as caught:
        apply_edits(BEATS, [*edits, Edit("exclude", 9, 10)], "a.txt")
    assert len(caught.value.problems) == 5


def test_edits_read_back_the_same_and_no_name_is_a_formula(tmp_path):
    edits = {
        ("é, 1.txt", None): (Edit("add", 1.234), Edit("exclude", 2, 3.5)),
        ("=a.txt", 2): (Edit("remove", 1000.000001),),
        ("./=a.txt", 2): (Edit("restore", 7),),
    }
    write_edits(tmp_path / "edits.csv", edits)
    assert read_edits(tmp_path / "edits.csv") == edits
    assert "\n=" not in (tmp_path / "edits.csv").read_text(encoding="utf-8")


def test_faults_in_the_file_have_their_lines(tmp_path):
    text = "file,action,time_s\na,remvoe,1\na,exclude,2\na,add,\n"
    (tmp_path / "edits.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"(?s)line 2.*'remove'\?.*line 3.*line 4"):
        read_edits(tmp_path / "edits.csv")
