"""Taking the camera out of the reading: measuring its faults, storing them, and undoing them."""

INSTRUCTIONS = {
    "dark": "Cover the lens, and shade the back of the camera.",
    "flat": "Hold a white diffuser against the lens, facing even, steady light.",
    "luminance": "Aim the middle of the frame at the plain patch that the meter read.",
    "mtf": "Put a sharp grey-on-white edge across the middle of the frame, about 5° from upright.",
    "colour": "Aim the middle of the frame at the display. Show full red, green, blue and white on "
    "it, each when it is asked for.",
}
RESTORE = "restore"  # It stands where a step would, and undoes the last.
