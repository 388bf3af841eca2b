"""A run beside the same run with its doubts turned off: python benchmarks/cost_of_doubts.py"""

from __future__ import annotations

import sys
from pathlib import Path

from speed import FULL_PIPELINE, product, rough_terrain, write_dem
from timing import PRODUCT, in_turn, run_chosen

WITHOUT_DOUBTS = """
from slopehazard.cli.main import main
from slopehazard.mapping.block.doubts import feared
from slopehazard.movers.debris_flow.fans import Fans, Inflows
from slopehazard.movers.slides import small
from slopehazard.movers.walked_grid import WalkedGrid
from slopehazard.terrain.walking.course import NO_GULLIES
feared._as_feared = lambda *_: ()
Fans.trace = Fans.feared = Inflows.trace = Inflows.feared = small.keep_entering = lambda *_: None
WalkedGrid.gullies = lambda *_, **__: NO_GULLIES
main()
"""


def doubts(folder: Path) -> None:
    """On one core, as they are turned off by patching that process. Those of unknown slopes and rocks stay on."""
    write_dem(folder / "dem.tif", rough_terrain()[:1200, :1200])
    (folder / "deep.toml").write_text(FULL_PIPELINE)
    runs = {"three mechanisms, with runout": ["deep.toml", "--runout"], "a shallow map": ["dem.tif"]}
    for name, (source, *flags) in runs.items():
        words = [*product(folder / source, folder / "out"), *flags, "--jobs", 1]
        without, doubted = in_turn([sys.executable, "-c", WITHOUT_DOUBTS, *words[len(PRODUCT) :]], words, runs=3)
        print(f"{name}: doubts take {doubted.seconds / without.seconds:.2f} times {without.seconds:.1f} s")
        print(f"  {doubted.core_seconds / without.core_seconds:.2f} times the core-seconds", flush=True)


if __name__ == "__main__":
    run_chosen(doubts)
