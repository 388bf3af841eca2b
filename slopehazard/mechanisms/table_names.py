"""What to call a table, for people."""

from __future__ import annotations

from typing import Any

from slopehazard.ground.parameters import Load
from slopehazard.ground.presets import PRESETS
from slopehazard.mechanisms.map_model import SpecialTable
from slopehazard.mechanisms.registry import MECHANISMS, mechanism_named
from slopehazard.tables.recipe import Recipe


def special_tables() -> dict[str, SpecialTable]:
    return {name: table for each in MECHANISMS.values() for name, table in each.on_map().special_tables().items()}


def description_of(recipe: Recipe) -> str:
    for name, special in special_tables().items():
        if list(special.recipe.axes) == list(recipe.axes) and special.recipe.mechanism == recipe.mechanism:
            return f"{name}: {special.description}"
    preset = _preset_of(recipe)
    if (method := recipe.settings.get("method")) in ("uniform", "scatter"):
        shared = {key: value for key, value in recipe.ground.items() if (key, value) != ("unit_weight", 1)}
        return f"{method}, for many grounds and loads" + (f": {_listed(shared)}" if shared else "")
    load = recipe.load | ({"storms": "from a file"} if "storms" in recipe.load else {})
    return _listed(({"preset": f"{preset} (illustrative)"} if preset else recipe.ground) | load)


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}" for key, value in values.items()
    )


def _preset_of(recipe: Recipe) -> str | None:
    model = mechanism_named(recipe.mechanism).on_map()
    for name, preset in PRESETS.items():
        keys = preset.mechanisms.get(recipe.mechanism, {})
        if (
            model.ground_type.is_complete(keys)
            and model.recipe(model.ground_type.of(keys), Load(), {}).ground == recipe.ground
        ):
            return name
    return None
