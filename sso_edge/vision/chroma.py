"""What the colour observer adds to the adapted one. docs/model.md has the equations."""

from dataclasses import dataclass

from sso_edge.common.parameters import check_parameters, degrees, number


@dataclass(frozen=True, kw_only=True)
class Chroma:
    """The constants of the colour observer's two colour channels, its mask and its glare.

    A model file stores all of these, so a later fit cannot change what it means.
    """

    # At L cd/m² and f cycles per degree, each channel's sensitivity is
    # gain / (1 + (f/f0)^p) · ((1 + n/30) / (1 + n/L))^chroma_dim_power, with n = dim + detail · f².
    # Fitted to published thresholds for colour.
    red_green_gain: float = number(2370, 0, 1e4, "red-green sensitivity at 30 cd/m²")
    red_green_f0: float = number(4.84, 0.01, 1000, "where it has halved, cycles/degree")
    red_green_p: float = number(1.93, 0.1, 10, "the slope of that fall")
    red_green_dim: float = number(12.1, 0, 1e4, "below which it fades, cd/m²")
    red_green_detail: float = number(4.67, 0, 100, "that light's rise, cd/m² per (cycle/degree)²")
    yellow_violet_gain: float = number(125, 0, 1e4, "yellow-violet sensitivity at 30 cd/m²")
    yellow_violet_f0: float = number(1.83, 0.01, 1000, "where it has halved, cycles/degree")
    yellow_violet_p: float = number(1.35, 0.1, 10, "the slope of that fall")
    yellow_violet_dim: float = number(11.8, 0, 1e4, "below which it fades, cd/m²")
    yellow_violet_detail: float = number(0.27, 0, 100, "that light's rise")
    chroma_dim_power: float = number(0.55, 0, 2, "slope of the fading of both")

    # The eye sums colour over a smaller area than luminance. Fitted to thresholds for discs too.
    colour_window_share: float = number(0.5, 0.1, 1, "colour's window scale, over luminance's")
    colour_wide_share: float = number(0.05, 0, 1, "colour's wide window, over luminance's")

    # Red-green contrast is divided by 1 + saturation_loss · |l − neutral_long|, and yellow-violet
    # by s + least_short, where l and s are the adapting L and S cones' signals over L + M.
    neutral_long: float = number(0.699, 0, 1, "L / (L + M) where red-green is keenest")
    saturation_loss: float = number(1.39, 0, 100, "its loss away from there")
    least_short: float = number(0.00409, 1e-4, 1, "S / (L + M) that the eye adds of its own")

    # The mask is exp(texture_power · blur(ln(1 + energy / texture_knee))). Chosen on how people
    # saw and rated pictures, and on published thresholds on a grating and in noise.
    texture_power: float = number(0.35, 0, 1, "exponent of the mask")
    texture_knee: float = number(2.5, 0.01, 100, "the energy from which texture masks, JND²")
    texture_scale: float = degrees(0.35, "its scale")
    cross_masking: float = number(0.01, 0, 1, "share of luminance's energy that masks colour")

    # The eye's glare is 8% of the light (CIE 146, from 0.5° to 30°). People see still less in a
    # picture's shadows, as if adapted to what is round them. Chosen on how they saw pictures.
    glare: float = number(0.3, 0, 0.5, "share of the adapting light that is a veil from afar")
    glare_scale: float = degrees(12.0, "its scale")

    def __post_init__(self) -> None:
        check_parameters(self)


# What the constants that a model of format 3 or 4 lacks stood at.
EARLIER_CONSTANTS = {"colour_window_share": 1, "colour_wide_share": 1, "texture_knee": 1}
# The colour observer's `dim_detail`, in cd/m² per (cycle/degree)². The adapted observer's misses
# small spots in dim light, and this one fits the thresholds for gratings about as well.
DIM_DETAIL = 0.14
