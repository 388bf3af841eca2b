"""The fields of one layer of assets. Each asset takes the worst of the cells that it touches."""

from __future__ import annotations

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.rounding import to_significant
from slopehazard.gis.vectors.assets import Assets
from slopehazard.gis.vectors.coverage import area_of
from slopehazard.hazard.bands import in_order, is_firm
from slopehazard.hazard.classes import class_names
from slopehazard.hazard.doubts import NO_HEIGHTS
from slopehazard.hazard.quantities import IMPACT, RISK
from slopehazard.hazard.quantity import Layer, Reduction
from slopehazard.mapping import risk
from slopehazard.mapping.layers.under_assets import UnderAssets
from slopehazard.outputs.fields import FIRM, asset_columns, risk_basis
from slopehazard.outputs.reasons import names_of

_MINOR_SHARE = 0.1


class AssetFigures:
    def __init__(self, under: UnderAssets, assets: Assets, rows: slice) -> None:
        """`rows` are those of these assets in `under`."""
        self.plan = under.plan
        self.under = under
        self.assets = assets
        self.rows = rows
        self.any_part = under.on_any_part(rows)
        self._is_beyond = ~assets.lie_within(area_of(self.plan.blocks))

    def columns(self) -> dict[str, Array]:
        """Its fields, and some more that only the totals need."""
        plan = self.plan
        found = {"name": self.assets.names}
        if self.assets.starts is not None and self.assets.lengths is not None:
            found |= {"start_m": self.assets.starts, "length_m": self.assets.lengths.round(2)}
        derived = {end: self._derived(end) for end in (None, *plan.ends)}
        for name, _, field, layer in asset_columns(plan, self.assets):
            if field.reduction is Reduction.LARGEST:
                values = self._largest(layer).astype(float)
            elif field.reduction is Reduction.GRAVEST:
                beyond = np.where(self._is_beyond | np.isnan(self.under.largest[layer][self.rows]), NO_HEIGHTS.code, 0)
                values = names_of(np.fmax(self.under.largest[layer][self.rows], beyond), plan.reasons)
            elif field.reduction is Reduction.CLASS:
                values = class_names(self._classed(layer), plan.bounds_of(layer.quantity))
            else:
                values = derived[layer.end][field.name]
            found[name] = in_order(layer.end, values, found[field.name]) if layer.end else values
        if plan.ends:
            found[FIRM] = self._is_firm(found)
        return derived[None] | found

    def _is_partial(self, layer: Layer) -> Array:
        has_no_value = np.isnan(self.under.largest[layer][self.rows])
        return self.under.has_unknown[layer][self.rows] | self._is_beyond | has_no_value

    def _if_telling(self, values: Array, layer: Layer) -> Array:
        """Its unknown part could be worse, so a known part is reported only if it is alarming already."""
        if layer.end:
            return values  # it becomes unknown wherever its middle is
        is_unknown = self._is_partial(layer) & (values < np.float32(self.plan.alarming_level(layer.quantity)))
        return np.where(is_unknown, np.float32(np.nan), values)

    def _largest(self, layer: Layer) -> Array:
        return self._if_telling(self.under.largest[layer][self.rows], layer)

    def _hit_on_any_part(self, end: str | None) -> Array:
        layer = Layer(IMPACT, end=end)
        worst = self.under.largest[layer][self.rows]
        any_part = np.maximum(to_significant(np.minimum(self.any_part.by_any(end), 1)), worst)
        # With no width it is the worst point's, to the last digit.
        return self._if_telling(np.where(self.under.has_width(self.rows), any_part, worst), layer)

    def _classed(self, layer: Layer) -> Array:
        """What its class goes by. A hit on any part of a building is a hit on the building."""
        if layer.quantity == IMPACT:
            return np.where(self.assets.is_building, self._hit_on_any_part(layer.end), self._largest(layer))
        return self._largest(layer)

    def _derived(self, end: str | None) -> dict[str, Array]:
        found = {"complete": ~self._is_partial(Layer(IMPACT)), "p_hit": self._hit_on_any_part(end).astype(float)}
        if self.plan.pipeline.risk:
            found["complete"] &= ~self._is_partial(Layer(RISK))
            found["risk_basis"] = np.full(len(self.assets), risk_basis(self.plan), object)
            found |= risk.consequences(self.assets, self._exposure(end))
        return found

    def _exposure(self, end: str | None) -> risk.Exposure:
        lengths = np.inf if self.assets.lengths is None else np.fmax(self.assets.lengths, 1e-6)
        return risk.Exposure(
            end=end,
            worst_risk=self._largest(Layer(RISK, end=end)).astype(float),
            is_known=~np.isnan(self._largest(Layer(RISK))),
            is_complete=~self._is_partial(Layer(RISK)),
            means={name: means[self.rows] for name, means in self.under.means.items()},
            any_part=self.any_part,
            along_a_traveller=self.under.on_a_part(self.rows, np.divide(risk.TRAVELLER_LENGTH, lengths)),
        )

    def _is_firm(self, columns: dict[str, Array]) -> Array:
        """Not if a part is unknown, or if a mover whose rate no band covers could decide its class."""
        plan = self.plan
        found = columns["complete"].copy()
        for mover in plan.movers:
            if mover.own_layer and not (mover.has_band and mover.band_covers_rate):
                found &= self._largest(Layer(IMPACT, mover.own_layer)) <= _MINOR_SHARE * columns["p_impact"]
        for _, _, field, layer in asset_columns(plan):
            if field.reduction is Reduction.CLASS and layer.quantity.has_band:
                middle = self._classed(layer)
                low, high = (in_order(end, self._classed(layer.at(end)), middle) for end in plan.ends)
                found &= is_firm(low, high, plan.bounds_of(layer.quantity))
        return found
