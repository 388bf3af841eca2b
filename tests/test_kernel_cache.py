"""A cached kernel follows every change in what is compiled into it."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

KERNEL = """
from slopehazard._kernels.compiled import kernel
from slopehazard.engines import trial_helper

@kernel
def answer(value):
    return trial_helper.scaled(value)
"""
HELPER = """
from slopehazard._kernels.compiled import inlined
from slopehazard.ground.trial_constant import (
    OFFSET,
)

@inlined
def scaled(value):
    return 2 * value + OFFSET
"""
ASK = "from slopehazard.hazard.trial import answer; print(answer(10), sum(answer.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    """A copy, with a kernel that takes a helper from a second file, which takes a constant from a third."""
    copy = shutil.copytree(ROOT / "slopehazard", tmp_path / "slopehazard", ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "hazard" / "trial.py").write_text(KERNEL)
    (copy / "engines" / "trial_helper.py").write_text(HELPER)
    (copy / "ground" / "trial_constant.py").write_text("OFFSET = 1")
    return copy


def asked(package, **variables):
    """The kernel's answer, and whether it came from the cache."""
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    words = [sys.executable, "-B", "-c", ASK]
    outcome = subprocess.run(words, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert not outcome.returncode, outcome.stderr
    answer, hits = outcome.stdout.split()
    return int(answer), hits == "1"


@pytest.mark.slow
def test_a_kernel_follows_its_helper_and_that_helpers_constant(package):
    left_by_a_release = package / "terrain" / "__pycache__" / "flow._route-10.py311.nbi"
    left_by_a_release.parent.mkdir()
    left_by_a_release.touch()
    assert asked(package) == (21, False)
    (package / "reports" / "wording.py").write_text("# It is no part of the kernel.")
    assert asked(package) == (21, True)
    (package / "engines" / "trial_helper.py").write_text(HELPER.replace("2 * value", "3 * value"))
    assert asked(package) == (31, False)
    (package / "ground" / "trial_constant.py").write_text("OFFSET = 5")
    assert asked(package) == (35, False)
    assert len(list(package.rglob("*.nbi"))) == 1


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to(package, tmp_path):
    """A file stands in the place of each folder that could be used."""
    for path in (package / "__pycache__", tmp_path / "file"):
        path.touch()
    assert asked(package, SLOPEHAZARD_CACHE=str(tmp_path / "file")) == (21, False)
    assert [asked(package, SLOPEHAZARD_CACHE=str(tmp_path / "cache")) for _ in range(2)] == [(21, False), (21, True)]


@pytest.mark.slow
def test_the_users_own_choice_of_folder_holds(package, tmp_path):
    asked(package, NUMBA_CACHE_DIR=str(tmp_path / "chosen"))
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")] == ["chosen"]


def test_a_kernel_that_cannot_be_saved_still_runs(package, tmp_path):
    """The disk fills up while it is being compiled."""
    (package / "hazard" / "trial.py").write_text(
        KERNEL + "\nimport numba.core.caching\ndef full(*_): raise OSError(28, 'No space left on device')\n"
        "numba.core.caching.IndexDataCacheFile.save = full\n"
    )
    assert [asked(package), asked(package)] == [(21, False), (21, False)]


@pytest.mark.skipif(sys.platform != "linux", reason="it meets Linux's limit on the length of a path")
def test_kernels_are_kept_elsewhere_if_their_path_would_be_too_long(package, tmp_path):
    deep = tmp_path
    while len(str(deep)) < 3970:
        deep /= "d" * min(200, 3970 - len(str(deep)))
    deep.mkdir(parents=True)
    assert [asked(package, NUMBA_CACHE_DIR=str(deep)) for _ in range(2)] == [(21, False), (21, True)]
