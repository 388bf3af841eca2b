"""A rock block slides out on a joint."""

from slopehazard.mechanisms.mechanism import SHAKING_KEYS, STRENGTH_KEYS, Mechanism, made_late

PLANAR = Mechanism(
    name="planar",
    in_plain_words="a block of rock slides out on a joint.",
    working=(
        "FS = ∫ (c + σ tan φ) ds / T along the joint, where σ is the effective normal stress and T the driving force. "
        "c and tan φ are random fields along it. After Pantelidis, Gravanis and Griffiths."
    ),
    ground_keys=(*STRENGTH_KEYS, "dip", "dip_direction", "dip_sd", "dip_direction_sd"),
    load_keys=("pore_pressure_ratio", *SHAKING_KEYS),
    on_map=made_late(f"{__name__}.on_map:PlanarOnMap"),
    single_slope=made_late(f"{__name__}.one_slope:PlanarSlope"),
    slope_help="A rock block on a joint: give --height and --angle, or --length and --weight.",
    slope_keys=("angle", "height", "aspect", "length", "weight", "eccentricity"),
    methods=("closed-form", "monte-carlo", "single-variable"),
)
