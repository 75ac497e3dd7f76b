import numpy as np
import pandas as pd
import pytest

import studytools
from studytools import InputError, simulate

STEADY = {"a.txt": np.full(600, 200.0), "b.txt": np.full(600, 210.0)}
RAT = 'species = "rat"\n'


def problems_of(study):
    with pytest.raises(InputError) as error:
        studytools.measure(study)
    return [str(problem) for problem in error.value.problems]


def test_check_lists_the_faults_of_study_file_sheet_and_recordings_together(write_study, command):
    study = write_study(
        f'{RAT}metrics = ["sdnm"]\n[segments]\nsecnds = 60\n[[analysis]]\nkind = "compair"\n',
        ["file,animal,group,unit", "a.txt,A,x,", "b.txt,A,y,", "gone.txt,B,x,", "a.txt,C,x,min"],
        STEADY,
    )
    (study.parent / "b.txt").write_text("200\n201\noops\n199\n")
    status, _, errors = command("check", study)
    assert status == 2
    for expected in [
        "key 'segments.secnds': unknown key. Did you mean 'seconds'?",
        "unknown metric 'sdnm'. Did you mean 'sdnn'?",
        "Did you mean 'compare'?",
        "sheet.csv, line 3: animal 'A' is in two groups",
        "sheet.csv, line 5: unknown unit 'min'",
        "gone.txt",
        "b.txt, line 3",
    ]:
        assert expected in errors


@pytest.mark.parametrize(
    ("toml", "header", "expected"),
    [
        ("", "file,animal", "no species is given"),
        ('species = "rabit"', "file,animal", "Did you mean 'rabbit'?"),
        ("species = rat", "file,animal", "study.toml, line 2: this is not valid TOML"),
        ('species = "human"', "file,animal", "a.txt"),
        (RAT, "file,rat", "no 'animal' column"),
        (RAT + "[segments]\nseconds = 60\nbeats = 100", "file,animal", "one length"),
        (RAT + 'groups = ["x"]', "file,animal", "Add a 'group' column"),
        (RAT + '[spectrum]\nbands = "derived"', "file,animal", "exactly one band_limits"),
        (RAT + "like = 'kubios'\nbeats.max_rr_ms = 500", "file,animal", "have no effect"),
        (RAT + "[beats]\nmax_rr_ms = 50", "file,animal", "no interval can lie between"),
    ],
)
def test_a_fault_is_named(write_study, toml, header, expected):
    assert expected in "\n".join(problems_of(write_study(toml, [header, "a.txt,A"], STEADY)))


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        (["file,animal,phse", "a.txt,A,x"], "mistyped 'phase'"),
        (["file,animal,start_s", "a.txt,A,500"], "line 2: this stretch lies outside the beats"),
        (["file,animal,start_s,end_s", "a.txt,A,50,40"], "line 2: start_s 50 to end_s 40"),
        (["file,animal", "a.txt,A", "a.txt,A"], "line 3: the same beats would count twice"),
        (["file,animal,group", "a.txt,A,Sham", "b.txt,B,sham"], "differ only in letter case"),
        (["file,animal,phase", "a.txt,A,x", "b.txt,B,"], "line 3: the phase is blank"),
        (["file,animal,dose", "a.txt,A,1", "b.txt,A,2"], "line 3: 'dose' is both"),
    ],
)
def test_a_fault_of_the_sheet_is_named(write_study, sheet, expected):
    assert expected in "\n".join(problems_of(write_study(RAT, sheet, STEADY)))


def test_a_ragged_design_keeps_its_order_statuses_strips_and_factors(write_study):
    sheet = [
        "file,animal,group,phase,start_s,end_s,sex,dose",
        "a.txt,007,treated,late,60,120,f,5",
        "a.txt,007,treated,early,0,30,f,0",
        "b.txt,007,treated,early,0,60,f,0",
        "b.txt,B,treated,early,60,,m,5",
        "a.txt,C,sham,early,,,m,0",
    ]
    toml = f'{RAT}groups = ["sham", "treated"]\nphases = ["early", "late"]\n'
    dataset = studytools.measure(
        write_study(f"{toml}[segments]\nseconds = 30\ncount = 2", sheet, STEADY)
    )
    assert dataset["animal"].values.tolist() == ["007", "B", "C"]
    late = dataset["status"].sel(phase="late", segment=1).values.tolist()
    assert late == ["ok", "missing", "not_in_design"]
    assert dataset["mean_rr"].sel(animal="007", phase="early").values.tolist() == [200, 210]
    assert (dataset["sex"].dims, dataset["dose"].dims) == (("animal",), ("animal", "phase"))
    assert list(studytools.per_animal(dataset)["group"].cat.categories) == ["sham", "treated"]


def phase_means(write_study, rule, columns="", cells=""):
    """A rat whose interval is 200, 250, 300 and 400 ms in four successive minutes."""
    rr = np.concatenate([np.full(60_000 // ms, float(ms)) for ms in (200, 250, 300, 400)])
    toml = f"{RAT}[segments]\nseconds = 60\n[phase_rule]\n{rule}"
    study = write_study(toml, [f"file,animal{columns}", f"a.txt,A{cells}"], {"a.txt": rr})
    means = studytools.per_animal(studytools.measure(study), ["mean_rr"])
    return list(zip(means["phase"], means["value"], strict=True))


def test_phases_from_a_protocol(write_study):
    found = phase_means(write_study, "protocol = {rest = 60, drug = 120, after = 600}")
    assert found == [("rest", 200), ("drug", 275), ("after", 400)]


def test_bins_about_an_event(write_study):
    found = phase_means(write_study, 'bin_s = 120\norigin = "event"', ",event_s", ",60")
    assert found == [("-2 to 0 min", 200), ("0 to 2 min", 275), ("2 to 4 min", 400)]


def test_clock_periods_wrap_round_midnight(write_study):
    rule = 'clock = {light = ["00:01", "23:59"], dark = ["23:59", "00:01"]}'
    assert phase_means(write_study, rule, ",start_time", ",23:58") == [
        ("light", 300),
        ("dark", 275),
    ]
    with pytest.raises(InputError, match="start_time"):
        phase_means(write_study, rule)


def test_presets_that_differ_share_one_set_of_bands_and_the_longer_segment(write_study, tmp_path):
    rr = simulate.intervals(300, 300, tones={0.5: 4})
    sheet = ["file,animal,preparation", "a.txt,A,isolated", "b.txt,B,in_vivo"]
    done = studytools.run(
        write_study('species = "rabbit"', sheet, {"a.txt": rr, "b.txt": rr[::-1]}),
        tmp_path / "out",
        figures=False,
    )
    assert done.dataset["hf"].values.ravel() == pytest.approx([8, 8], rel=0.02)
    assert any("all took the bands and thresholds of the rabbit" in text for text in done.cautions)


def test_a_species_of_ones_own_has_no_bands_until_they_are_set(write_study):
    files = {"a.txt": simulate.intervals(300, 250, tones={0.4: 4})}
    toml, sheet = (
        'species = "guinea pig"\n[preset]\ntypical_bpm = 240\n',
        ["file,animal", "a.txt,A"],
    )
    bare = studytools.measure(write_study(toml, sheet, files))
    assert np.isnan(bare["lf"].item())
    assert "set it under [spectrum]" in bare["note"].item()
    banded = studytools.measure(write_study(f"{toml}[spectrum]\nlf = [0.2, 0.75]", sheet, files))
    assert banded["lf"].item() == pytest.approx(8, rel=0.02)


def test_edits_for_a_file_that_is_read_in_two_ways_are_refused(write_study):
    study = write_study(RAT, ["file,animal,channel", "a.txt,A,1", "a.txt,B,2"], STEADY)
    study.with_name("edits.csv").write_text("file,action,time_s\na.txt,remove,1.0\n")
    assert "read in several ways" in problems_of(study)[0]


@pytest.mark.parametrize("column", ["end", "Start (min)", "stop_s", "from", "end_time", "duration"])
def test_a_column_that_seems_to_choose_a_stretch_is_not_made_a_factor(write_study, column):
    assert (
        column in problems_of(write_study(RAT, [f"file,animal,{column}", "a.txt,A,60"], STEADY))[0]
    )


def test_count_takes_the_earliest_segments_whatever_the_order_of_the_rows(write_study):
    sheet = ["file,animal,start_s,end_s", "a.txt,A,80,120", "a.txt,A,0,40"]
    dataset = studytools.measure(
        write_study(f"{RAT}[segments]\nseconds = 20\ncount = 3", sheet, STEADY)
    )
    assert dataset["start_s"].values.ravel().tolist() == [0, 20, 80]


@pytest.mark.parametrize(
    ("toml", "sheet", "expected"),
    [
        ("", ["file,animal,end_s", "a.txt,A,5000"], "end at 120 s, before the 5,000 s"),
        ("phase_rule.protocol = {x = 60, y = 900}", ["file,animal", "a.txt,A"], "before the 960 s"),
        (
            "phase_rule.bin_s = 60",
            ["file,animal", "a.txt,A", "b.txt,A"],
            "starts again in each file",
        ),
        ("", ["file,animal,phase,start_s", "a.txt,A,x,", "a.txt,A,y,60"], "stand in two phases"),
        ("", ["file,animal", "a.txt,A", "a.txt,B"], "Identical beats stand under different names"),
    ],
)
def test_a_doubtful_design_gets_a_caution(write_study, tmp_path, toml, sheet, expected):
    study = write_study(f"{RAT}segments.seconds = 30\n{toml}", sheet, STEADY)
    assert expected in " ".join(studytools.run(study, tmp_path / "out", figures=False).cautions)


def test_time_outside_a_protocol_is_on_the_record(write_study, tmp_path):
    toml = f"{RAT}segments.seconds = 30\nphase_rule = {{protocol = {{x = 30}}, offset_s = 15}}"
    done = studytools.run(
        write_study(toml, ["file,animal", "a.txt,A"], STEADY), tmp_path / "o", figures=False
    )
    spans = pd.read_csv(done.out / "exclusions.csv")[["start_s", "end_s"]]
    assert spans.values.tolist() == [[0, 15], [45, 120]]
