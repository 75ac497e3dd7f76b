import os

import distributed
import numpy as np
import pytest
import xarray as xr

import studytools


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, **options) as started:
        yield started


def test_jobs_and_a_cluster_write_the_same_bytes(small_study, cluster, tmp_path):
    small_study.write_text(small_study.read_text() + '[[analysis]]\nkind = "band_limits"\n')
    ways = {"one": {}, "two": {"jobs": 2}, "cluster": {"scheduler": cluster.scheduler_address}}
    for name, way in ways.items():
        studytools.run(small_study, tmp_path / name, figures=False, cache=False, **way)
    # It holds the hash of every other file.
    assert len({(tmp_path / name / "provenance.json").read_bytes() for name in ways}) == 1


def test_a_worker_killed_midway_changes_nothing(small_study, cluster, tmp_path):
    marker = tmp_path / "a worker died"

    def fatal_range(rr_ms):
        if rr_ms.mean() > 182.5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return np.ptp(rr_ms)

    address = cluster.scheduler_address
    found = studytools.measure(small_study, scheduler=address, own_metrics={"range": fatal_range})
    assert marker.exists()
    xr.testing.assert_identical(
        found, studytools.measure(small_study, own_metrics={"range": np.ptp})
    )


def test_a_fault_in_a_worker_reaches_the_user_with_its_line(small_study, command):
    small_study.with_name("r3.txt").write_text("180\n181\nx\n")
    status, _, errors = command("check", small_study, "--jobs", 2)
    assert status == 2
    assert "r3.txt, line 3" in errors
