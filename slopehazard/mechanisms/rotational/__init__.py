"""A deep mass slumps through the whole slope."""

from slopehazard.mechanisms.mechanism import SHAKING_KEYS, STRENGTH_KEYS, Mechanism, made_late

VERSION = 2  # of the engine, in the names of its tables
ROTATIONAL = Mechanism(
    name="rotational",
    in_plain_words="a deep mass slumps on a curved surface.",
    working=(
        "FS is the factor by which the strength τ = c + σ tan φ of a random field must be divided for a slope of "
        "finite elements to collapse. The chance that FS < 1 comes from the first three moments of ln FS. After "
        "Fenton, Hicks, Wang and Griffiths, and Farah (2016)."
    ),
    ground_keys=(
        *STRENGTH_KEYS,
        "horizontal_correlation_length",
        "depth_factor",
        "thickness",
        "sensitivity",
        "correlation",
    ),
    load_keys=("pore_pressure_ratio", *SHAKING_KEYS),
    on_map=made_late(f"{__name__}.on_map:RotationalOnMap"),
    single_slope=made_late(f"{__name__}.one_slope:RotationalSlope"),
    slope_help="A slide through the whole slope, by random finite elements.",
    slope_keys=("angle", "height", "mesh_rows"),
    methods=("collapse", "viscoplastic", "single-variable"),
    design_keys=("angle", "height", "mesh_rows", "realisations", "seed"),
)
