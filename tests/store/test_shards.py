"""Shards that are damaged, too new or very many."""

import subprocess
import sys

import numpy as np
import pytest

import epiflow
from epiflow import EpiflowError
from epiflow.store import shard
from epiflow.store.folder import Store
from epiflow.store.plan import Planner

from support import study

SMALL = {"series": [], "grid": {"beta": [0.2, 0.4]}}


def test_no_damaged_byte_of_a_shard_goes_unnoticed(tmp_path):
    epiflow.run("sis", store=tmp_path, **SMALL)
    [path] = tmp_path.glob("*/*.npz")
    whole, records, keys = path.read_bytes(), shard.read_records(path), shard.read_keys(path)
    noticed = 0
    for place in range(len(whole)):
        path.write_bytes(
            whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        )
        try:
            np.testing.assert_equal(
                [shard.read_records(path), shard.read_keys(path)], [records, keys]
            )
        except shard.DamagedShardError:
            noticed += 1
    assert noticed > 1000


def test_a_shard_of_a_newer_format_is_refused_and_kept(tmp_path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(shard, "FORMAT_VERSION", 2)
        epiflow.run("sis", store=tmp_path, **SMALL)
    with pytest.raises(EpiflowError, match=r"format_version 2.*upgrade epiflow"):
        epiflow.run("sis", store=tmp_path, **SMALL)
    assert len(list(tmp_path.glob("*/*.npz"))) == 1


def test_five_thousand_shards_are_collected_with_few_open_files(tmp_path):
    keys = {"grid": {"beta": {"start": 0, "stop": 1, "num": 5000}}, "time": {"stop": 1, "step": 1}}
    for job in Planner(Store(tmp_path), shard_seconds=1e-12).plan(study("sis", **keys)).own:
        job.shard().compute(job.path, lambda _: None)
    code = (
        "import epiflow, resource, sys; resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256));"
        f"print(epiflow.run('sis', store=sys.argv[1], **{keys}).final_I.sum().item())"
    )
    total = subprocess.check_output([sys.executable, "-c", code, tmp_path])
    assert float(total) == epiflow.run("sis", **keys).final_I.sum()
    assert len(list(tmp_path.glob("*/*.npz"))) == 5000
