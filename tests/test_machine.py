"""Other people's machines: containers, laptops, and drives that are not there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import ROOT, hills, require, run_on

import slopehazard
from slopehazard._base.machine import core_count, workers_that_fit
from slopehazard.api import run as running

OF_A_NEW_TABLE = ["--ground", "colluvium", "--cohesion", "6.5"]
VERSION_2 = {
    "own": "0::/jobs/mine",
    "jobs/cpu.max": "250000 100000",
    "jobs/mine/cpu.max": "max 100000",
    "jobs/mine/memory.max": "4000000000",
    "jobs/mine/memory.current": "1500000000",
    "jobs/mine/memory.stat": "anon 1\ninactive_file 500000000",
}
VERSION_1 = {
    "own": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a",
    "cpu,cpuacct/cpu.cfs_quota_us": "250000",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": "4000000000",
    "memory/memory.usage_in_bytes": "1500000000",
    "memory/memory.stat": "total_inactive_file 500000000",
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Of 16 cores and 8 GB free, with the control groups that are given."""

    def with_groups(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr("slopehazard._base.machine._GROUPS", tmp_path)
    monkeypatch.setattr("slopehazard._base.machine._OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8e9, total=16e9))
    return with_groups


@pytest.mark.parametrize(("files", "cores", "workers"), [({}, 16, 6), (VERSION_1, 3, 2), (VERSION_2, 3, 2)])
def test_workers_fit_the_memory_and_the_container(machine, files, cores, workers):
    machine(files)
    assert (core_count(), workers_that_fit(1.3e9)) == (cores, workers)
    assert (workers_that_fit(1e6), workers_that_fit(1e12)) == (cores, 1)


@pytest.mark.parametrize(
    ("files", "workers"),
    [
        ({"memory.max": "max", "memory.high": "2000000000", "memory.current": "100000000", "memory.stat": "anon 1"}, 1),
        ({"memory.max": "7000000000", "memory.current": "6900000000", "memory.stat": "active_file 6700000000"}, 5),
    ],
)
def test_a_soft_limit_counts_and_cached_tiles_do_not(machine, files, workers):
    machine(files | {"own": "0::/"})
    assert workers_that_fit(1.3e9) == workers


@pytest.mark.slow
def test_the_demo_runs_on_the_lowest_versions_that_are_allowed(tmp_path):
    uv = shutil.which("uv", path=Path(sys.executable).parent)
    require(uv, "uv")
    subprocess.run([uv, "venv", "-q", "--python", sys.executable, tmp_path / "old"], check=True)
    python = tmp_path / "old" / Path(sys.executable).parent.name / Path(sys.executable).name
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "-r", ROOT / "pyproject.toml"]
    subprocess.run([uv, "pip", "install", "-q", "--python", python, *lowest], check=True)
    # Another numba must keep its kernels apart.
    own = {
        "PYTHONPATH": str(ROOT),
        "NUMBA_CACHE_DIR": str(tmp_path / "kernels"),
        "SLOPEHAZARD_CACHE": str(tmp_path / "cache"),
    }
    for words in (
        ["demo", "-o", "out"],
        ["overlay", "out"],
        ["report", "out"],
        *[["table", "build", "shallow", *OF_A_NEW_TABLE]] * 2,
    ):
        ran = subprocess.run(
            [python, "-m", "slopehazard", *words], cwd=tmp_path, env=os.environ | own, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stderr
        assert "damaged" not in ran.stderr
    usual = slopehazard.demo(tmp_path / "usual", report=False).summary["region"]["pf_area"]
    assert slopehazard.open_run(tmp_path / "out").summary["region"]["pf_area"] == pytest.approx(usual, rel=1e-3)


@pytest.mark.parametrize(("given", "used"), [(None, 2), (5, 5)])
def test_a_run_takes_fewer_workers_when_memory_is_short_unless_it_is_told(machine, tmp_path, monkeypatch, given, used):
    machine(VERSION_2 | {"jobs/mine/memory.max": "1120000000"})
    counts, usual = [], running.executor
    monkeypatch.setattr(running, "executor", lambda jobs, scheduler: counts.append(jobs) or usual(jobs, scheduler))
    run_on(tmp_path, hills(40, 40), options={"jobs": given})
    assert counts[-1] == used


def test_a_drive_that_is_not_there(monkeypatch):
    """On Windows no parent of such a path is a folder."""
    is_dir = Path.is_dir
    monkeypatch.setattr(Path, "is_dir", lambda path: path != Path(path.anchor or "?") and is_dir(path))
    with pytest.raises(slopehazard.InputError, match="There is no file"):
        slopehazard.dry_run("/unplugged/dem.tif", ground="colluvium")
