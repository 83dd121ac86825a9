"""Every warning: its code, what it means, its cure, and what it does to a verdict.

The desk, the meter, the dashboard and docs/warnings.md all take their words from here.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Blocks = Literal["nothing", "a pass", "any verdict"]


@dataclass(frozen=True)
class Entry:
    """A verdict that it `blocks` becomes "cannot tell"."""

    words: str
    cure: str
    blocks: Blocks
    fails: bool  # the unit, whatever it reads


WARNINGS: dict[str, Entry] = {}


def _add(
    code: str, words: str, cure: str = "", blocks: Blocks = "nothing", *, fails: bool = False
) -> str:
    WARNINGS[code] = Entry(words, cure, blocks, fails)
    return code


def describe(code: str) -> str:
    """What it means and what to do, in a sentence or two."""
    return f"{WARNINGS[code].words} {WARNINGS[code].cure}".rstrip()


def line(code: str) -> str:
    """For a terminal."""
    return f"Warning: {describe(code)} ({code})"


def blocking(codes: Iterable[str], what: Blocks = "any verdict") -> list[str]:
    """Those of `codes` that block `what`."""
    return [code for code in codes if WARNINGS[code].blocks == what]


def failing(codes: Iterable[str]) -> list[str]:
    """Those of `codes` that fail the unit."""
    return [code for code in codes if WARNINGS[code].fails]


# fmt: off
# There is no reading.
NO_CAMERA = _add("no_camera", "The camera is not sending frames.",
    "The error beside this says why.", "any verdict")
BAD_SETUP = _add("bad_setup", "The settings do not fit what the camera sees.",
    "Correct the setting that the error names.", "any verdict")
PAUSED = _add("paused", "Measuring is paused for calibration or flicker.", "", "any verdict")
NO_SIGNAL = _add("no_signal", "It is too dark to measure.",
    "Uncover the lens, or add light.", "any verdict")
NO_PANEL = _add("no_panel", "There is no lit panel of that shape in view.",
    "Show all four edges, and check the panel's size.", "any verdict")

# The reading could be too high or too low.
CLIPPED = _add("clipped", "Part of the picture is clipped, so contrast may be lost.",
    "Use less light or a shorter exposure.", "any verdict")
UNDEREXPOSED = _add("underexposed", "The frame is dim, so noise raises the reading.",
    "Add light, or use a longer exposure.", "any verdict")
MOVING = _add("moving", "The picture is moving.", "Hold the camera still.", "any verdict")
FLICKER = _add("flicker", "The backlight's flicker seems to make bands in the frame.",
    "Add --flicker auto, or use a longer exposure.", "any verdict")
UNFOCUSED = _add("unfocused", "Autofocus failed.",
    "Aim at an edge or some text and focus again, or give the camera distance.", "any verdict")
TOO_CLOSE = _add("too_close", "This camera's lens cannot focus so near.",
    "Move it back. If the lens was changed or refocused, give --focal-length.", "any verdict")
NONLINEAR = _add("nonlinear", "The camera's signal is not proportional to its exposure.",
    "Restart it, and run `sso-edge doctor`.", "any verdict")
UNREGISTERED = _add("unregistered", "The target cannot be lined up with the good unit.",
    "Show the same pattern, and aim as before.", "any verdict")
ADAPTING = _add("adapting", "The light has changed, and the observer is catching up.",
    "Wait a moment.", "any verdict")
OTHER_LUMINANCE = _add("other_luminance",
    "The strongest difference lies in much brighter or dimmer light than the observer is set for.",
    "Measure that part alone, with --region.", "any verdict")
UNCOVERED = _add("uncovered", "The target has shifted, so a strip at its edge is not measured.",
    "Aim as when the good unit was stored.", "a pass")
EDGE_LINE = _add("edge_line", "A dark line runs just inside an edge, too near it to be measured.",
    "Look at the panel's edges, or move closer.", "a pass")

# The observer has missed something.
COLOUR_DIFFERENCE = _add("colour_difference",
    "There is a plain difference of colour, and this observer sees only luminance.",
    "Measure it with --colour.", "a pass")
MASKED_DETAIL = _add("masked_detail",
    "A detail such as a letter has changed outright, and this observer's masking hides it.",
    "Measure it with --colour.", "a pass")
CHANGED_DETAIL = _add("changed_detail",
    "A detail such as a letter has changed outright, which reads too low amid text or texture.",
    "Look at the place that the heat map marks.", "a pass")
BLIND_SPOTS = (COLOUR_DIFFERENCE, MASKED_DETAIL, CHANGED_DETAIL)

# The unit fails, whatever it reads.
SHORT_SIDE = _add("short_side",
    "The lit area is too short one way, as if a strip at its edge is dead.",
    "If the panel is whole, check the size given for it.", "a pass", fails=True)

# The reading stands, with a caution.
BLURRED = _add("blurred", "The picture is blurred enough to hide fine defects.",
    "Focus the camera, hold it still, or move it closer.")
NOISE_AT_LIMIT = _add("noise_at_limit", "Noise could put the reading on either side of the limit.",
    "Hold still while more frames are averaged, or add light.")
VIEW_ANGLE = _add("view_angle", "The panel may look uneven only because the camera is so close.",
    "Move the camera slowly round a small circle, keeping the panel in view.")
REFLECTION = _add("reflection", "Something mirrored in the glass may be changing the reading.",
    "Shade the panel, or move the camera slowly round a small circle.")
MOIRE = _add("moire", "A regular pattern, probably moire, raises the reading.",
    "Move the camera back, or turn it a little.")
WIDE_BLEMISH = _add("wide_blemish",
    "The light is uneven over a wide area, which the smoothed reference hides.",
    "Measure it with --reference uniform, after a sweep if the camera is close.")
LOW_RESOLUTION = _add("low_resolution", "The camera cannot resolve fine defects, which read low.",
    "Move it closer.")
NOISE_LIMITED = _add("noise_limited", "No blemish found. The reading is only camera noise.")
AT_EDGE = _add("at_edge",
    "The strongest difference is at the picture's edge, where it may be an artefact.",
    "Add --border aperture to check.")
UNCALIBRATED = _add("uncalibrated", "The lens's shading is measured as if it were in the target.",
    "Calibrate the camera.")
COLOUR_UNCALIBRATED = _add("colour_uncalibrated",
    "The camera's colours are only nominal, so a difference of colour may be out by a third.",
    "Run `sso-edge calibrate colour` on this kind of display.")
MONOCHROME = _add("monochrome", "The camera has no colour filters, so only lightness is measured.")
COLOUR_SHADING = _add("colour_shading",
    "The colour changes from the middle outwards, which may be the lens or the angle of view.",
    "Take a flat field in the display's own light, or move the camera back.")
FOCUS_UNCHECKED = _add("focus_unchecked",
    "The focus has not been confirmed on the target, so fine defects may read low.",
    "Aim at an edge or some text at the camera distance, and focus again.")
FOCUS_CHANGED = _add("focus_changed", "The camera was calibrated at another focus.",
    "Calibrate again at this distance.")
NOT_LOGGED = _add("not_logged", "This reading could not be written to the log.", "Check the disk.")
SIMULATED = _add("simulated", "This is a demo, with no real camera.")

# A survey.
NOT_TAKEN = _add("not_taken", "This step has not been taken.", "", "any verdict")
NOT_MEASURED = _add("not_measured", "This step could not be measured.",
    "The error beside this says why.", "any verdict")
WRONG_PATTERN = _add("wrong_pattern", "The camera did not see the pattern that was asked for.",
    "Fill the screen with it, and turn off night mode and automatic brightness.", "a pass")
PATTERN_UNCONFIRMED = _add("pattern_unconfirmed",
    "These frames lack the exposure or the colour that would confirm the pattern.")
UNUSUAL_LEVEL = _add("unusual_level", "Beside white, this grey is far from its usual level.",
    "Check that it is the right pattern, and the display's gamma.")
ROOM_LIGHT = _add("room_light", "The room's light would be mirrored in the black screen.",
    "Darken the room, and take the step again.", "any verdict")
NEEDS_STAND = _add("needs_stand",
    "Black shows no outline, and the camera did not stay in one place.",
    "Put it on a stand, and take the step again.", "any verdict")
GLOW = _add("glow", "From one place so close, backlight bleed cannot be told from glow with angle.",
    "Stand the camera where the viewer would be.")
DIMMED = _add("dimmed", "The display's brightness changed during the survey.",
    "Let it warm up, and turn off automatic brightness and its screen saver.", "a pass")
NO_LUMINANCE = _add("no_luminance",
    "A least luminance is set, but the camera's scale is not known.",
    "Run `sso-edge calibrate luminance`.", "a pass")
TOO_DIM = _add("too_dim", "The display is dimmer than the least luminance.",
    "", "a pass", fails=True)
STROBOSCOPIC = _add("stroboscopic", "The flicker's SVM is above its limit.",
    "", "a pass", fails=True)

# Image files.
DIFFERENT_ENCODINGS = _add("different_encodings",
    "The test and the reference are encoded differently, which can itself read as a difference.",
    "Check their colour profiles and --transfer.")
IDEAL_BLACK = _add("ideal_black",
    "The reading is high because the display is taken to have a black that gives no light.",
    "Use --colour with a --setup, or give --peak-luminance and --black-luminance.")
MAYBE_LINEAR = _add("maybe_linear", "A file of over 8 bits with no profile was taken as sRGB.",
    "If a camera or an instrument wrote it, add --transfer linear.")
MAYBE_ENCODED = _add("maybe_encoded", "An array of bytes was taken as linear light.",
    "If it holds a picture's sRGB values, pass the file instead.")
COMPOSITED = _add("composited", "Transparent pixels were laid over grey.",
    "Set its level with --background.")
OTHER_BACKGROUND = _add("other_background",
    "Over white or over black, the transparent pixels would make it read above the limit.",
    "Give the real one with --background.", "a pass")
MORE_PAGES = _add("more_pages", "Some of the file's pages or frames were not measured.",
    "Save each as a file of its own.", "a pass")
OTHER_LAYERS = _add("other_layers", "Some of the file's layers or channels were not measured.",
    "Choose one with --layer, or accept the usual one with --layer main.", "a pass")
GAIN_MAP = _add("gain_map", "The picture has an HDR gain map, which was left out.",
    "Save it as PQ, or accept its SDR version with --layer sdr.", "a pass")
PIXEL_SHAPE = _add("pixel_shape", "The file's pixels are not of the shape that was measured.",
    "Give its --width and a distance, or both figures of --ppd, as in 40x20.", "a pass")
PART_OF_RANGE = _add("part_of_range",
    "The values fill under a sixteenth of 16 bits, so white may have been taken too high.",
    "Scale them to the whole range, or add --transfer linear if they are.", "a pass")
UNKNOWN_CAMERA = _add("unknown_camera",
    "The raw file's camera is not known, so its black and white levels were guessed.",
    "Convert it to DNG.", "a pass")
EMPTY_CELLS = _add("empty_cells", "Rows or columns of the table are empty, and were left out.",
    "Delete them, or fill them with NaN and use --ignore.", "a pass")
SKIPPED_FILES = _add("skipped_files", "The folder holds files or subfolders that were not read.",
    "Move them out of it.", "a pass")
LEFT_OUT = _add("left_out", "What --ignore covers was not measured.")
RAISED = _add("raised", "Pixels a little below zero were raised to 0.")
DIFFERENT_SCALES = _add("different_scales",
    "One image is many times brighter than the other, so they may be in different units.",
    "Bring them to one scale.")
UNCORRECTED = _add("uncorrected",
    "The DNG's corrections for lens distortion or bad pixels were not applied.",
    "--panel undoes distortion, and calibrating finds bad pixels.")
UNTAGGED_CMYK = _add("untagged_cmyk", "CMYK with no profile was converted by a rough rule.",
    "Embed the printer's profile.")
ROUGH_EXPOSURE = _add("rough_exposure",
    "The raw file records its exposure only roughly, so its overall level cannot be trusted.",
    "Use one exposure for both pictures, or on a Pi save them with rpicam-still.")
TRANSFER_IGNORED = _add("transfer_ignored",
    "--transfer was ignored, since raw and .npy files are always linear.")
MAYBE_PHOTOGRAPH = _add("maybe_photograph",
    "This looks like a photograph of a screen, whose edges are being read as blemishes.",
    "Give the screen's size with --panel.")
MANY_DEFECTS = _add("many_defects", "Only the first 100 defects are listed.")

# Flicker and video.
SLOW_UNSEEN = _add("slow_unseen",
    "The record is too short to show slow flicker, which is the kind that people see most.",
    "Record a second or more with a photodiode.", "a pass")
EVENT_AT_END = _add("event_at_end",
    "The light changes most near an end of the record, where that counts for too little.",
    "Record for longer, or put the change in the middle.", "a pass")
FAST_UNSEEN = _add("fast_unseen",
    "The samples are so few that peaks may be missed, and fast flicker may pose as slow.",
    "Sample faster.")
PICTURE_UNKNOWN = _add("picture_unknown",
    "The frames are all alike, so stripes in the picture would be taken for flicker.",
    "Add a frame with a long exposure.")
OUT_OF_STEP = _add("out_of_step",
    "The clips look one frame out of step, which reads as a difference.",
    "Check for a dropped or repeated frame.")
AT_END = _add("at_end", "A difference in the last frames would peak only after the clip has ended.",
    "Measure a longer clip.", "a pass")

# mtf, sqri, nill and giqe.
UNEVEN = _add("uneven", "The light is uneven beside the edge, which biases the MTF.",
    "Light the chart evenly, and shade the lens.")
WAVY = _add("wavy", "The edge is not straight, which lowers the MTF.",
    "Use a cleaner edge, or a shorter stretch of it.")
NOISY = _add("noisy", "The edge's SNR is under 30, so noise raises the MTF at high frequencies.",
    "Add light.")
MTF_ENDS_EARLY = _add("mtf_ends_early", "The MTF table ends too soon, so the score is too low.",
    "Extend it to higher frequencies.")
FLAT_REFERENCE = _add("flat_reference", "The reference is plain, so every block counts alike.")
Q_ABOVE_1 = _add("q_above_1", "GIQE 4 was fitted at Q = 1.", "Use --version 3 above that.")
ALIASED = _add("aliased", "With Q under 2 the image aliases, which the prediction leaves out.")
SHARPENED = _add("sharpened", "GIQE 5 is for unsharpened imagery.", "Use --version 3 or 4.")
OFF_THE_SCALE = _add("off_the_scale", "The rating is outside the NIIRS scale of 0 to 9.")
# fmt: on
OUT_OF_RANGE = {
    term: _add(
        f"{term}_out_of_range", f"The {name} is outside the range that GIQE 4 was fitted to."
    )
    for term, name in {
        **{"gsd": "GSD", "rer": "RER", "snr": "SNR", "gain": "noise gain"},
        **{"gain_over_snr": "gain over the SNR", "overshoot": "overshoot"},
    }.items()
}
