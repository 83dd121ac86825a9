"""Taking the camera out of the reading: measuring its faults, storing them, and undoing them."""

from sso_edge.common.enums import Word


class Step(Word):
    """The steps of calibration, in the order in which they are done."""

    DARK = "dark"  # hot pixels and the black level
    FLAT = "flat"  # each pixel's gain, and dead pixels
    LUMINANCE = "luminance"  # the scale in cd/m²
    MTF = "mtf"  # the camera's own blur
    COLOUR = "colour"  # the matrix to XYZ


# The word that a user gives in place of a step, to undo the last one.
RESTORE = "restore"

# What the user must do before each step.
INSTRUCTIONS = {
    Step.DARK: "Cover the lens, and shade the back of the camera.",
    Step.FLAT: "Hold a white diffuser against the lens, facing even, steady light.",
    Step.LUMINANCE: "Aim the middle of the frame squarely at the plain patch that the meter read.",
    Step.MTF: (
        "Put a sharp grey-on-white edge across the middle of the frame, about 5° from upright."
    ),
    Step.COLOUR: (
        "Aim the middle of the frame at the display. Show full red, green, blue and white on it, "
        "each when it is asked for."
    ),
}
