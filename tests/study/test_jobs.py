"""Jobs on this machine."""

from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from heatloop import InputError, load_scenario
from heatloop.study.jobs import input_bundle
from heatloop.study.jobs.job import Packer
from heatloop.study.jobs.pool import LocalPool, outcomes
from tests.fmu.samples import plant_with
from tests.series.samples import write_smard
from tests.servers import until
from tests.study.samples import meet, misbehave

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _workers_find_the_samples(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))


def job(work, *arguments, **options):
    return Packer().job(work, load_scenario(**{"workers": 1} | options), *arguments)


def ended(pool, jobs):
    return [outcome for _, outcome in sorted(outcomes(pool, jobs, lambda: False))]


def test_a_crash_or_a_bug_fails_only_its_own_job():
    with closing(LocalPool(1)) as pool:
        first, bug, second, crash, third = ended(
            pool, [job(misbehave, how) for how in ("", "bug", "", "crash", "")]
        )
    assert bug == (None, "KeyError: 'oops'")
    assert crash == (None, "its process has died, with the status 7")
    assert first == second != third
    assert not any(psutil.pid_exists(outcome.result["process"]) for outcome in (first, third))


def test_jobs_share_the_cores_and_never_take_more(tmp_path):
    with closing(LocalPool(2)) as pool:
        pair = ended(pool, [job(meet, tmp_path, "a", "b"), job(meet, tmp_path, "b", "a")])
        wide = ended(pool, [job(meet, tmp_path, name, "", workers=2) for name in "abc"])
    assert [outcome.result["seen"] for outcome in pair] == [["a", "b"]] * 2
    assert [outcome.result["seen"] for outcome in wide] == [["a"], ["b"], ["c"]]


def test_closing_ends_what_is_under_way(tmp_path):
    before = set(psutil.Process().children())
    with closing(LocalPool(1)) as pool:
        stuck, queued = (pool.submit(job(meet, tmp_path, name, "z").order()) for name in "ab")
        until((tmp_path / "a").exists)
    assert stuck.result().result is None
    assert queued.cancelled()
    assert set(psutil.Process().children()) <= before


def test_a_job_is_known_by_the_content_of_its_files(tmp_path):
    def id_with(folder, price, **options):
        (tmp_path / folder).mkdir(exist_ok=True)
        prices = write_smard(tmp_path / folder / "p.csv", "2025-06-01", np.full(96, price))
        return job(misbehave, prices=prices, **options).id

    assert id_with("a", 50.0) == id_with("b", 50.0)
    others = id_with("a", 51.0), id_with("a", 50.0, seed=1), id_with("a", 50.0, set=["hp.lag_s=9"])
    assert len({id_with("a", 50.0), *others}) == 4


def test_a_folder_travels_whole_up_to_a_limit(tmp_path, monkeypatch):
    (source := tmp_path / "dwd").mkdir()
    for name in ("a.txt", "b.txt", ".hidden"):
        (source / name).write_bytes(name.encode() * 150_000)
    copy = input_bundle.InputBundle.of(source).unpack(tmp_path / "there")
    assert copy.name == "dwd"
    assert {f.name: f.read_bytes()[:5] for f in copy.iterdir()} == {
        "a.txt": b"a.txt",
        "b.txt": b"b.txt",
    }
    monkeypatch.setattr(input_bundle, "LIMIT_MB", 1)
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        input_bundle.InputBundle.of(source)


def test_the_fmus_of_a_plant_travel_too(tmp_path):
    (tmp_path / "hp.fmu").write_bytes(b"model")
    plant = plant_with(tmp_path, {"devices.hp.fmu": "hp.fmu"})
    packed = job(misbehave, plant=plant)
    _, there = packed.placed(lambda path: packed.files[path].unpack(tmp_path / "there"))
    copy = there.devices["hp"].fmu.file
    assert (copy.is_relative_to(tmp_path / "there"), copy.read_bytes()) == (True, b"model")
