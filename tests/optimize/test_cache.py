"""The cache of compiled problems never changes a result."""

import numpy as np
import pytest

from examples.steam_plant import PRICE_EUR_MWH, steam_plant
from heatloop.optimize.nlp import cache
from heatloop.optimize.nlp.expressions import Tape
from heatloop.optimize.nlp.problem import Problem


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HEATLOOP_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MIN_INSTRUCTIONS", 0)
    return tmp_path / "compiled"


def values(model):
    instance = Problem(model).instance()
    return np.append(*instance.values((instance.lbx + instance.ubx) / 2))


def test_the_same_model_is_compiled_once(monkeypatch):
    first = values(steam_plant())
    monkeypatch.delattr(Tape, "play")
    assert (values(steam_plant()) == first).all()


def test_the_least_change_of_a_constant_is_another_model(folder):
    dearer = [PRICE_EUR_MWH[0] * (1 + 1e-9), *PRICE_EUR_MWH[1:]]
    assert values(steam_plant())[0] < values(steam_plant(price_eur_mwh=dearer))[0]
    assert len(list(folder.iterdir())) == 2


def test_a_damaged_entry_or_an_unusable_folder_only_costs_time(folder, monkeypatch):
    first = values(steam_plant())
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert (values(steam_plant()) == first).all()
    monkeypatch.setenv("HEATLOOP_CACHE", str(entry))
    assert (values(steam_plant()) == first).all()


def test_the_oldest_entries_go_beyond_the_limit(folder, monkeypatch):
    values(steam_plant())
    (old,) = folder.iterdir()
    monkeypatch.setattr(cache, "LIMIT_MB", 1.5 * old.stat().st_size / 1e6)
    values(steam_plant(price_eur_mwh=PRICE_EUR_MWH[::-1]))
    assert [entry != old for entry in folder.iterdir()] == [True]
