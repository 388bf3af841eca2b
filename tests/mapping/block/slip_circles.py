"""Bishop's method over a grid of centres and radii, written apart from the product's search."""

import numpy as np


def least_safety(height, angle, ground, distances, water=0.0, shaking=0.0):
    """The least FS of circles that come out at least each of `distances` behind the crest. Bedrock is at the toe."""
    run, friction = height / np.tan(np.radians(angle)), np.tan(np.radians(ground["friction_angle"]))
    centre_x, centre_y, lowest = (
        each.reshape(-1, 1)
        for each in np.meshgrid(
            np.linspace(-2 * height, run + height, 36), height * np.geomspace(1, 9, 36), np.linspace(-0.6, 0.2, 12)
        )
    )
    radius = centre_y - lowest * height
    edges = np.linspace(0, run + 4 * height, 301)
    x, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    surface, sine = np.clip(x / run, 0, 1) * height, np.clip((x - centre_x) / radius, -0.999, 0.999)
    cosine = np.sqrt(1 - sine**2)
    base = centre_y - radius * cosine
    depth = np.maximum(surface - base, 0)
    # The circle must leave the ground at or above the toe, and keep out of the bedrock.
    is_valid = (depth[:, 0] < width) & (depth[:, -1] == 0) & (np.where(depth > 0, base, 0).min(axis=1) > -0.01 * height)
    is_valid &= depth.max(axis=1) > 0.05 * height
    depth, sine, cosine, radius = (each[is_valid] for each in (depth, sine, cosine, radius))
    weight = ground["unit_weight"] * width * depth
    driving = (weight * (sine + shaking * (cosine - depth / 2 / radius))).sum(axis=1)
    resisting, safety = ground["cohesion"] * width * (depth > 0) + weight * (1 - water) * friction, np.ones(len(depth))
    for _ in range(15):
        safety = (resisting / np.maximum(cosine + sine * friction / safety[:, None], 0.2)).sum(axis=1) / driving
    reached = np.where(depth > 0, edges[1:], 0).max(axis=1) - run
    return np.array([safety[(reached >= distance) & (safety > 0)].min() for distance in distances])
