"""Deep slides beside USGS Scoops3D, and on a volcano, as in docs/validation.md: python benchmarks/deep_slides.py DATA

DATA holds SITE_dem.tif and SITE_fs.tif for ecuador and charlotte_creek. It also draws docs/images/deep_slides.png.
"""

from __future__ import annotations

import math
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import rasterio
from affine import Affine
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

import slopehazard

Grid = NDArray[Any]
SITES = {"ecuador": "Ecuador", "charlotte_creek": "Charlotte Creek"}
GROUND = {"unit_weight": 20, "cohesion": 40, "friction_angle": 28, "model_cov": 0.3}
CONE_HEIGHT, CONE_CELL, CONE_SIDE = 1000.0, 100.0, 61
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "deep_slides.png"


def mapped_safety(dem: Path, scratch: Path) -> Grid:
    """With no scatter but the `model_cov`, a cell's FS follows from its reliability index."""
    sections = {"dem": {"paths": [dem]}, "ground": {"soil": {"rotational": GROUND}}, "scenario": {"dry": {}}}
    run = slopehazard.run(sections, scratch / "out", report=False, overwrite=True)
    spread = math.sqrt(math.log1p(GROUND["model_cov"] ** 2))
    return np.exp(run.raster("reliability_index").values * spread + spread**2 / 2)


def beside_scoops(data: Path, site: str, scratch: Path) -> tuple[Grid, Grid, Grid]:
    """The FS of both, and their ratio where Scoops3D's is under 1.5, ten or more cells from the edge."""
    with rasterio.open(data / f"{site}_fs.tif") as file:
        theirs = file.read(1, masked=True).filled(np.nan)
    ours, is_inside = mapped_safety(data / f"{site}_dem.tif", scratch), np.zeros(theirs.shape, bool)
    is_inside[10:-10, 10:-10] = True
    return theirs, ours, np.where(is_inside & (theirs < 1.5), ours / theirs, np.nan)


def cone(gullies: int, depth: float, angle: float) -> Grid:
    """V-shaped gullies run down it, and are `depth` m deep at half its height."""
    south, east = (np.mgrid[:CONE_SIDE, :CONE_SIDE] - CONE_SIDE // 2) * CONE_CELL
    share = np.clip(1 - np.hypot(south, east) * math.tan(math.radians(angle)) / CONE_HEIGHT, 0, 1)
    from_gully = np.abs((np.arctan2(south, east) * gullies / (2 * np.pi) + 0.13) % 1 - 0.5) * 2
    return 100 + CONE_HEIGHT * share - depth * (1 - from_gully) * 4 * share * (1 - share)


def cone_safety(gullies: int, depth: float, angle: float, scratch: Path) -> Grid:
    transform = Affine(CONE_CELL, 0, 400_000, 0, -CONE_CELL, 5_100_000)
    with rasterio.open(
        scratch / "cone.tif", "w", "GTiff", CONE_SIDE, CONE_SIDE, 1, 32632, transform, "float32"
    ) as file:
        file.write(cone(gullies, depth, angle), 1)
    return mapped_safety(scratch / "cone.tif", scratch)


def variation_round_contours(heights: Grid, safety: Grid) -> float:
    """The largest of the greatest FS over the least, less 1, round the contours from 100 to 900 m above the foot."""
    turns, radii = np.linspace(0, 2 * np.pi, 720)[:, None], np.linspace(0, CONE_SIDE // 2, 600)
    rays = CONE_SIDE // 2 + np.stack([radii * np.sin(turns), radii * np.cos(turns)])
    along_rays, largest = map_coordinates(heights, rays, order=1), 0.0
    for level in np.arange(200, 1001, 100):
        cells = np.rint(rays[:, np.arange(len(turns)), np.argmax(along_rays < level, axis=1)]).astype(int)
        largest = max(largest, safety[*cells].max() / safety[*cells].min() - 1)
    return largest


def draw(sites: dict[str, tuple[Grid, Grid, Grid]], heights: Grid, safety: Grid) -> None:
    figure, panels = plt.subplots(2, 4, figsize=(13, 6.2), layout="constrained")
    for (name, (theirs, ours, ratio)), row in zip(sites.items(), panels, strict=True):
        for panel, values, title in ((row[0], theirs, "Scoops3D"), (row[1], ours, "slopehazard")):
            of_safety = panel.imshow(values, cmap="magma", vmin=0.7, vmax=2)
            panel.set_title(f"{name}: {title}")
        of_ratio = row[2].imshow(ratio, cmap="RdBu_r", vmin=0.6, vmax=1.4)
        row[2].set_title("slopehazard over Scoops3D")
    panels[0, 3].imshow(np.gradient(heights, axis=1) + np.gradient(heights, axis=0), cmap="gray")
    panels[1, 3].imshow(safety, cmap="magma", vmin=0.7, vmax=2)
    panels[0, 3].set_title("A cone with gullies")
    panels[1, 3].set_title("The cone: slopehazard")
    figure.colorbar(of_safety, ax=panels[1, :2], location="bottom", label="factor of safety", aspect=40)
    figure.colorbar(of_ratio, ax=panels[1, 2], location="bottom", label="ratio; red is too strong")
    for panel in panels.flat:
        panel.set_axis_off()
    figure.savefig(PICTURE, dpi=80)


def main(data: Path, scratch: Path) -> None:
    sites = {name: beside_scoops(data, site, scratch) for site, name in SITES.items()}
    print("| site | cells | median ratio | cells over 1.1 |\n|---|---|---|---|")
    for name, (_, _, ratio) in sites.items():
        known = ratio[~np.isnan(ratio)]
        print(f"| {name} | {len(known):,} | {np.median(known):.2f} | {np.mean(known > 1.1):.2%} |")
    print("\n| gullies | their depth | flank | FS varies round a contour by at most |\n|---|---|---|---|")
    for shape in ((20, 40, 30), (12, 60, 30), (16, 100, 33), (6, 150, 30), (8, 120, 25)):
        heights, safety = cone(*shape), cone_safety(*shape, scratch)
        print("| {} | {} m | {}° | {:.0%} |".format(*shape, variation_round_contours(heights, safety)))
    draw(sites, heights, safety)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", slopehazard.SlopeHazardWarning)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
