"""A study on a real Dask scheduler."""

import shutil
import subprocess
import sys
from contextlib import closing
from glob import glob  # unlike pathlib's, it bears folders that vanish

import numpy as np
import pandas as pd
import psutil
import pytest

from heatloop.bridge.url import free_port
from heatloop.study.grid.file import load_study
from heatloop.study.grid.run import jobs_of, run_study
from heatloop.study.jobs.pool import open_pool
from heatloop.study.result_cache import ResultCache
from tests.dask import dask_cluster
from tests.series.samples import write_smard
from tests.servers import until
from tests.study.samples import results, study_file

pytestmark = pytest.mark.slow

cluster = pytest.importorskip("heatloop.study.jobs.cluster")


def test_with_no_shared_files_and_a_lost_worker_the_results_are_the_local_ones(heatloop, tmp_path):
    (inputs := tmp_path / "inputs").mkdir()
    write_smard(inputs / "p.csv", "2025-06-01", np.random.default_rng(0).uniform(0, 200, 96))
    grid = '[grid]\nprices = "p.csv"\ncontroller = ["bo-ipopt", "ipopt", "rules"]'
    path = study_file(inputs, grid, "repeats = 2")
    assert heatloop("study", path, "--out", "local")[0] == 0
    study = load_study(path)
    jobs = jobs_of(study)
    shutil.rmtree(inputs)

    with dask_cluster(tmp_path / "dask", 2) as (address, workers):
        lost, kept = (psutil.Process(worker.pid) for worker in workers)
        orphans = []

        def lose_a_busy_worker(progress):
            if progress.done == 1:
                until(lambda: glob("dask/worker0/**/heatloop-*/*/plant.toml", recursive=True))  # noqa: PTH207
                orphans.extend(lost.children(recursive=True))
                lost.kill()

        with closing(open_pool(address)) as pool:
            assert pool.cores == 2
            ledger = ResultCache(tmp_path / "remote", "study", False)
            run_study(study, jobs, ledger, pool, lose_a_busy_worker)
            assert pool.cores == 1
        assert orphans
        assert not kept.children()
        assert not any(p.is_running() and p.status() != "zombie" for p in orphans)

    remote = results(tmp_path / "remote")
    assert list(remote["status"]) == ["done"] * 6
    pd.testing.assert_frame_equal(remote, results(tmp_path / "local"), check_exact=True)


def test_a_lost_scheduler_gets_one_message_and_what_is_done_is_kept(tmp_path, spawn):
    path = study_file(tmp_path, '[grid]\ncontroller = "rules"\nhp.lag_s = [1, 2, 3, 4]')
    with dask_cluster(tmp_path / "dask", 1) as (address, _):
        (scheduler,) = (
            child
            for child in psutil.Process().children()
            if child.status() != "zombie"
            and str(tmp_path / "dask/scheduler.json") in child.cmdline()
        )
        command = sys.executable, "-m", "heatloop", "study", path, "--cluster", address
        study = spawn(*command, "--out", tmp_path / "out", stderr=subprocess.PIPE)
        assert "1 of 4 done" in study.stderr.readline()
        scheduler.kill()
        said = [line for line in study.stderr if " of 4 done" not in line]
    assert said == ["heatloop: the cluster's scheduler has gone; the same command resumes\n"]
    assert (study.wait(), set(results(tmp_path / "out")["status"])) == (1, {"done", "waiting"})


def test_a_scheduler_that_is_not_there_is_named(heatloop, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    path, address = study_file(tmp_path, "[grid]\nstarts = 1"), f"127.0.0.1:{free_port()}"
    status, _, err = heatloop("study", path, "--cluster", address)
    assert (status, err) == (1, f"heatloop: --cluster: no Dask scheduler answers at {address}\n")
    status, _, err = heatloop("study", path, "--cluster", "htp://127.0.0.1:1")
    assert (status, "write it like tcp://HOST:8786" in err) == (2, True)
    assert not (tmp_path / "runs").exists()
