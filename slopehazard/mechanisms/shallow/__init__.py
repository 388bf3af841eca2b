"""The soil mantle slips off an infinite slope."""

from slopehazard.ground.vocabulary import RAIN_FILE_KEYS
from slopehazard.mechanisms.mechanism import SHAKING_KEYS, STRENGTH_KEYS, Mechanism, made_late

RAIN_KEYS = ("conductivity", "diffusivity", "porosity", "base")
SHALLOW = Mechanism(
    name="shallow",
    in_plain_words="the soil slips off what lies under it.",
    working=(
        "On a plane at the depth z, FS = [c + (γ z cos²β − k γ z sin β cos β − u) tan φ] / (γ z sin β cos β + "
        "k γ z cos²β), with the water pressure u and the seismic coefficient k. c and tan φ are random fields over "
        "depth, and the soil fails if FS < 1 on any plane. After Griffiths, Huang and Fenton (2011)."
    ),
    ground_keys=(
        *STRENGTH_KEYS,
        *("depth", "root_cohesion", "root_depth", "cohesion_gradient", "cohesion_gradient_cov"),
        *("sensitivity", "transmissivity", *RAIN_KEYS, "slices"),
    ),
    load_keys=("wetness", "rain", "duration", *RAIN_FILE_KEYS, "return_period", *SHAKING_KEYS),
    on_map=made_late(f"{__name__}.on_map:ShallowOnMap"),
    single_slope=made_late(f"{__name__}.one_slope:ShallowSlope"),
    slope_help="An infinite slope, whose soil fails on its weakest plane.",
    slope_keys=(
        *("angle", "unit_weight_cov", "angle_cov", "pore_pressure", "pore_pressure_cov"),
        *("measurements", "slice_averages"),
    ),
    methods=("first-passage", "monte-carlo", "first-order-field", "single-variable", "form", "fosm"),
    design_keys=("angle",),
    has_rain_threshold=True,
)
