"""The recipe for every shipped table: python lookup/build.py [--all]

It builds what is missing, or with --all everything, and removes the tables that nothing asks for.
"""

from __future__ import annotations

import sys
from pathlib import Path

from slopehazard._progress import Progress
from slopehazard._workers import threads
from slopehazard.api.run import load_pipeline
from slopehazard.cli.terminal import TerminalProgress
from slopehazard.ground.parameters import GROUND_TYPES, Load
from slopehazard.ground.presets import PRESETS
from slopehazard.pipeline.plan import make_plan
from slopehazard.tables.build import build_table
from slopehazard.tables.mechanisms import MECHANISMS
from slopehazard.tables.recipe import Recipe
from slopehazard.tables.rotational import UNDRAINED

HERE = Path(__file__).parent


class Silent(Progress):
    def show_warning(self, message: str) -> None:
        """The samples' warnings are about their maps, not their tables."""


def shipped_recipes() -> dict[str, Recipe]:
    """The dimensionless table, each preset when dry and unshaken, and all that the example pipelines use."""
    recipes = [UNDRAINED]
    for preset in PRESETS.values():
        for mechanism, keys in preset.mechanisms.items():
            if mechanism != "planar":  # its table depends on the dip, which no preset gives
                recipes.append(MECHANISMS[mechanism].recipe(GROUND_TYPES[mechanism].of(keys), Load(), {}))
    for path in sorted((HERE.parent / "pipelines").glob("*.toml")):
        plan = make_plan(*load_pipeline(path, {}), None, map, Silent())
        recipes += map(plan.recipe, plan.cases)
    return {recipe.name: recipe for recipe in recipes}


def main() -> None:
    recipes = shipped_recipes()
    with threads() as mapper:
        for name, recipe in recipes.items():
            if "--all" in sys.argv or not (HERE / f"{name}.nc").exists():
                build_table(recipe, HERE / f"{name}.nc", mapper, TerminalProgress(verbose=True, quiet=False))
    for path in HERE.glob("*.nc"):
        if path.stem not in recipes:
            path.unlink()


if __name__ == "__main__":
    main()
