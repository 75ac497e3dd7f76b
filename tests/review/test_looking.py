"""Finding one's way in a browser: zooming, times, families of shapes and blind mode."""

import re
from dataclasses import replace

import numpy as np
import pytest

import studytools
from studytools.core.beats import NO_FAMILY, Label
from studytools.stages import chain
from tests.signals.test_wide_beats import ecg_of

BEATS_S = np.arange(1, 121) * 0.25


def test_a_stretch_is_cleared_by_a_button_or_a_click(open_tab, rabbit):
    tab = open_tab(rabbit([250] * 400))
    for clear in (lambda: tab.click("#clear"), lambda: tab.click("#detail .u-over")):
        tab.drag(10, 20)
        assert tab.text("selected").startswith("Stretch")
        clear()
        assert tab.text("selected").startswith("Beat")
        assert tab.text("effects") == ""


def test_both_plots_zoom_vertically(open_tab, rabbit, ecg_of):
    tab = open_tab(rabbit(ecg_of(BEATS_S), "a.npy"))
    for plot, button in (("tachogram", "#upper_taller"), ("detail", "#taller")):
        height = np.ptp(tab.span(plot, "y"))
        tab.click(button)
        assert np.ptp(tab.span(plot, "y")) == pytest.approx(height / 2)
        tab.press("0")
        assert np.ptp(tab.span(plot, "y")) == pytest.approx(height)


def test_the_lower_plot_pans_into_a_gap_where_a_beat_can_be_added(open_tab, rabbit, ecg_of):
    tab = open_tab(rabbit(ecg_of(np.r_[BEATS_S[:40], 33 + BEATS_S]), "a.npy"))
    tab.press(*["Shift+ArrowLeft"] * 4)
    assert tab.span("detail") == pytest.approx((25.75, 28.75), abs=0.01)
    assert np.ptp(tab.span("detail", "y")) > 1  # the noise is not blown up to a beat's size
    tab.page.mouse.click(*tab.point("tachogram", 20))
    tab.press()
    assert np.mean(tab.span("detail")) == pytest.approx(20, abs=0.1)
    assert "at 33.250 s" in tab.text("selected")
    tab.shift_click(20)
    assert tab.saved() == [("add", pytest.approx(20, abs=0.05))]


def test_a_long_recording_has_hours_and_the_clock_and_goes_to_either(open_tab, write_study):
    sheet = ["file,animal,start_time", "a.txt,A,2025-03-29 22:00"]
    toml = 'species = "human"\ntimezone = "Europe/Prague"'
    tab = open_tab(write_study(toml, sheet, {"a.txt": [1000] * 6 * 3600}))
    assert {"1:00:00", "day 1 23:00:00"} <= set(tab.chart("tachogram", "texts"))
    tab.go_to("2:30:05")
    assert "at 2:30:05.000 (day 2 00:30:05)" in tab.text("selected")
    tab.page.select_option("#axis", "clock")
    tab.go_to("03:30")  # summer time began at 02:00
    assert "at 4:30:00.000 (day 2 03:30:00)" in tab.text("selected")
    for typed, answer in (("12:00", "The beats run from day 1 22:00:00"), ("dx", "Write a time")):
        tab.go_to(typed)
        assert answer in tab.text("message")
    tab.page.focus("#time")
    tab.press("d", "x", "3")
    assert tab.saved() == []


def test_the_list_scrolls_to_the_chosen_recording(open_tab, write_study):
    files = {f"{k}.txt": [250 + k] * 40 for k in range(25)}
    sheet = ["file,animal", *(f"{name},{name}" for name in files)]
    tab = open_tab(write_study('species = "rabbit"', sheet, files))
    tab.press(*["ArrowDown"] * 24)
    box = tab.page.locator("[aria-current=true]").bounding_box()
    assert tab.text("name") == "24.txt"
    assert 0 <= box["y"] <= 801 - box["height"]


ODD_S = np.r_[BEATS_S[9:89:10], BEATS_S[99] - 0.1]  # the last comes early


@pytest.fixture
def two_shapes(rabbit, ecg_of, monkeypatch):
    """Nine beats are called V, and are of the family that `number` holds."""
    detect, number = chain.detect, [1]

    def with_families(*given):
        beats = detect(*given)
        is_odd = np.abs(beats.time_s[:, None] - ODD_S).min(axis=1) < 0.01
        codes = np.where(is_odd, Label.V, Label.N).astype(np.int8)
        return replace(beats, label_codes=codes, family=is_odd * number[0], knows_shapes=True)

    monkeypatch.setattr(chain, "detect", with_families)
    usual_s = np.delete(BEATS_S, np.s_[9:100:10])
    ecg = ecg_of(np.sort(np.r_[usual_s, BEATS_S[89]]), 31) + 1.5 * ecg_of(ODD_S, 31)
    return rabbit(ecg, "a.npy"), number


def test_the_page_counts_the_beats_that_have_no_family(open_tab, two_shapes):
    study, number = two_shapes
    number[0] = NO_FAMILY
    assert "Not overlaid: 9 beats with no family" in open_tab(study).text("families")


def test_a_family_is_relabelled_in_one_step_that_outlives_its_number(open_tab, two_shapes):
    study, number = two_shapes
    tab = open_tab(study)
    assert "Family 1: 9 beats" in tab.text("families")
    assert {"N", "V"} <= set(tab.chart("detail", "texts"))
    traces = [own["traces"] for own in tab.server.session.families(0)["families"]]
    assert [np.median(np.max(own[:-1], axis=1)) for own in traces] == pytest.approx([1, 1.5], 0.1)
    tab.click("#families li:nth-child(2) >> text=Next")
    assert "Beat V of family 1 at 5.000 s" in tab.text("selected")

    tab.click("[aria-label='Label family 1 as ?']", click_count=2)
    assert tab.text("message") == "Saved: label 9 beats as ?."
    assert tab.page.locator("#edits li").count() == 1
    tab.press("u")
    assert tab.saved() == []
    tab.click("[aria-label='Label family 1 as N']")
    assert "1 of them came early" in tab.text("warnings")
    number[0] = 5
    beats = tab.in_a_run().between(0, 30)
    assert "".join(beats.label[beats.family == 5]) == "NNNNNNNNS"
    assert np.count_nonzero(~beats.usable) == 2


def test_blind_mode_sends_no_name_and_the_methods_say_that_it_was_used(open_tab, write_study):
    sheet = [
        "file,animal,group,phase,start_time",
        *(f"secret{k}.txt,secret rat {k},secret group {k},secret phase,08:00" for k in range(2)),
        "secret_broken.txt,secret rat 2,secret group 0,secret phase,08:00",
    ]
    files = {"secret0.txt": [245, 255] * 120, "secret1.txt": [235, 245] * 125}
    toml = 'species = "rabbit"\ntitle = "secret"\nskip_unreadable = true\n[segments]\nseconds = 50'
    study = write_study(toml, sheet, files)
    study.with_name("secret_broken.txt").write_text("secret")
    tab = open_tab(study, blind=True)
    for _ in range(3):
        if tab.page.is_visible("#time"):
            tab.go_to(10)
        tab.press("d", "ArrowDown")
    with tab.file.open("a") as file:
        file.write("secret_typo.txt,,remove,1,,file,\n")
    tab.page.evaluate("dispatchEvent(new Event('focus'))")
    tab.press()
    assert "could unblind you" in tab.text("message")
    sent = "".join(response.text() for response in tab.received)
    assert "Recording 3" in sent
    assert not re.search(r'secret|"clock": \[\[', sent + tab.page.content())

    tab.file.write_text(tab.file.read_text().replace("secret_typo", "# "))
    out = studytools.run(study, study.parent / "out", figures=False).out
    assert (
        "The beats of 2 of 2 recordings were reviewed with animal, group and phase hidden, and all "
        "edits were made in this way." in (out / "methods.md").read_text()
    )


def test_blind_mode_keeps_the_cautions_that_send_one_to_the_review(open_tab, write_study):
    fibrillating, shrinking = ecg_of("rabbit", np.ones(400)), ecg_of("rabbit", np.ones(400))
    time_s = np.arange(20_000) / 1000
    phase = 2 * np.pi * (13 * time_s + 0.8 * np.sin(4.4 * time_s))
    fibrillating[40_000:60_000] = 0.35 * np.sin(phase) * (1 + 0.4 * np.sin(5 * time_s))
    shrinking[50_150:] *= 0.2
    sheet = ["file,animal,fs", "a.npy,a,1000", "b.npy,b,1000"]
    study = write_study('species = "rabbit"', sheet, {"a.npy": fibrillating, "b.npy": shrinking})
    tab = open_tab(study, blind=True)
    shown = tab.text("remarks")
    tab.press("ArrowDown")
    shown += tab.text("remarks")
    assert "too fast to be beats" in shown
    assert "shrink at once" in shown


def test_looking_without_blinding_writes_nothing(open_tab, rabbit):
    tab = open_tab(rabbit([250] * 400))
    tab.press("ArrowRight")
    assert not tab.file.exists()
