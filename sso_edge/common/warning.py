"""Every warning: its code, what it means, its cure, and what it does to a verdict.

The desk, the meter and the dashboard take their words from this table. `make docs` writes
docs/warnings.md from it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

from sso_edge.common.coverage import Aspect, Gap


class Topic(Enum):
    """The heading under which the docs list a warning."""

    NO_READING = "There is no reading"
    UNRELIABLE = "The reading could be wrong"
    BLIND_SPOT = "The observer has missed something"
    FAILURE = "The unit fails, whatever it reads"
    CAUTION = "The reading stands, with a caution"
    SURVEY = "Surveys"
    FILES = "Image files"
    TIME = "Flicker and video"
    QUALITY = "mtf, sqri, nill and giqe"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One row of the table of warnings."""

    topic: Topic
    words: str  # what is wrong, as the user is told it
    cure: str = ""
    details: str = ""  # for the docs alone, in Markdown sentences: when the warning is given
    is_unreliable: bool = False  # The reading may lie outside its bounds.
    leaves_out: Aspect | None = None  # what was not measured, so that there can be no pass
    fails: bool = False  # The unit fails, whatever it reads.

    @property
    def blocks(self) -> str:
        """Which verdicts the warning rules out, in words: "any verdict", "a pass" or "nothing"."""
        if self.is_unreliable:
            return "any verdict"
        if self.leaves_out or self.fails:
            return "a pass"
        return "nothing"


WARNINGS: dict[str, Entry] = {}


def describe(code: str) -> str:
    """What a warning means and what to do about it, in a sentence or two."""
    return f"{WARNINGS[code].words} {WARNINGS[code].cure}".rstrip()


def line(code: str) -> str:
    """A warning as a terminal shows it: its description, and then its code."""
    return f"Warning: {describe(code)} ({code})"


def lines(codes: Iterable[str], gaps: Sequence[Gap]) -> list[str]:
    """A result's warnings as a terminal shows them, with each gap's sentence for `unmeasured`."""
    other_codes = [code for code in codes if code != UNMEASURED or not gaps]
    return [*(f"Warning: {gap.sentence} ({UNMEASURED})" for gap in gaps), *map(line, other_codes)]


def blocking(codes: Iterable[str]) -> list[str]:
    """The warnings among `codes` that make a reading unreliable, and so block any verdict."""
    return [code for code in codes if WARNINGS[code].is_unreliable]


def failing(codes: Iterable[str]) -> list[str]:
    """The warnings among `codes` that fail the unit, whatever it reads."""
    return [code for code in codes if WARNINGS[code].fails]


def aspects_left_out(codes: Iterable[str]) -> list[Aspect]:
    """What the warnings among `codes` say was not measured."""
    aspects = (WARNINGS[code].leaves_out for code in codes)
    return [aspect for aspect in aspects if aspect]


def _add(code: str, entry: Entry) -> str:
    """Put a warning in the table, and give back its code."""
    WARNINGS[code] = entry
    return code


NO_CAMERA = _add(
    "no_camera",
    Entry(
        topic=Topic.NO_READING,
        words="The camera is not sending frames.",
        cure="The error beside this says why.",
        is_unreliable=True,
    ),
)
BAD_SETUP = _add(
    "bad_setup",
    Entry(
        topic=Topic.NO_READING,
        words="The settings do not fit what the camera sees.",
        cure="Correct the setting that the error names.",
        is_unreliable=True,
    ),
)
PAUSED = _add(
    "paused",
    Entry(
        topic=Topic.NO_READING,
        words="Measuring is paused for calibration or flicker.",
        is_unreliable=True,
    ),
)
NO_SIGNAL = _add(
    "no_signal",
    Entry(
        topic=Topic.NO_READING,
        words="It is too dark to measure.",
        cure="Uncover the lens, or add light.",
        is_unreliable=True,
    ),
)
NO_PANEL = _add(
    "no_panel",
    Entry(
        topic=Topic.NO_READING,
        words="There is no lit panel of that shape in view.",
        cure="Show all four edges, and check the panel's size.",
        is_unreliable=True,
    ),
)

UNMEASURED = _add(
    "unmeasured",
    Entry(
        topic=Topic.UNRELIABLE,
        words="Part of what was asked for was not measured.",
        cure="The result's `not_measured` says which part, and what to do.",
        details="A terminal or a report shows that sentence in place of this one.",
        leaves_out=Aspect.OTHER,
    ),
)
CLIPPED = _add(
    "clipped",
    Entry(
        topic=Topic.UNRELIABLE,
        words="Part of the picture is clipped, so contrast may be lost.",
        cure="Use less light or a shorter exposure.",
        details="Four or more samples are within 1% of full scale. In `mtf`, a noiseless edge "
        "touches black or white. A panel can still fail, if its dark shapes alone are over the "
        "limit.",
        is_unreliable=True,
    ),
)
UNDEREXPOSED = _add(
    "underexposed",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The frame is dim, so noise raises the reading.",
        cure="Add light, or use a longer exposure.",
        details="The highlights are under an eighth of full scale.",
        is_unreliable=True,
    ),
)
MOVING = _add(
    "moving",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The picture is moving.",
        cure="Hold the camera still.",
        details="Either the picture changed, or fast motion has distorted the panel's shape.",
        is_unreliable=True,
    ),
)
FLICKER = _add(
    "flicker",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The backlight's flicker seems to make bands in the frame.",
        cure="Add --flicker auto, or use a longer exposure.",
        details="Bands along the sensor's rows are moving, or a single frame cannot show whether "
        "they move.",
        is_unreliable=True,
    ),
)
UNFOCUSED = _add(
    "unfocused",
    Entry(
        topic=Topic.UNRELIABLE,
        words="Autofocus failed.",
        cure="Aim at an edge or some text and focus again, or give the camera distance.",
        is_unreliable=True,
    ),
)
TOO_CLOSE = _add(
    "too_close",
    Entry(
        topic=Topic.UNRELIABLE,
        words="This camera's lens cannot focus so near.",
        cure="Move it back. If the lens was changed or refocused, give --focal-length.",
        details="See [focus](live.md#focus). [Displays](displays.md) says where to hold it.",
        is_unreliable=True,
    ),
)
NONLINEAR = _add(
    "nonlinear",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The camera's signal is not proportional to its exposure.",
        cure="Restart it, and run `sso-edge doctor`.",
        details="See [exposure](live.md#exposure).",
        is_unreliable=True,
    ),
)
UNREGISTERED = _add(
    "unregistered",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The target cannot be lined up with the good unit.",
        cure="Show the same pattern, and aim as before.",
        is_unreliable=True,
    ),
)
ADAPTING = _add(
    "adapting",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The light has changed, and the observer is catching up.",
        cure="Wait a moment.",
        details="With `--adapted`, the luminance is over 10% from the one that the observer is "
        "set for.",
        is_unreliable=True,
    ),
)
OTHER_LUMINANCE = _add(
    "other_luminance",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The strongest difference lies in much brighter or dimmer light than the "
        "observer is set for.",
        cure="Measure that part alone, with --region.",
        details="The light there is over three times [the observer's "
        "luminance](model.md#the-adapted-observer), or under a third of it.",
        is_unreliable=True,
    ),
)
UNCOVERED = _add(
    "uncovered",
    Entry(
        topic=Topic.UNRELIABLE,
        words="The target has shifted, so a strip at its edge is not measured.",
        cure="Aim as when the good unit was stored.",
        details="The shift is over 0.3°, and the strip is as wide as the shift.",
        leaves_out=Aspect.AREA,
    ),
)
UNSURE_OUTLINE = _add(
    "unsure_outline",
    Entry(
        topic=Topic.UNRELIABLE,
        words="What was measured may not be the whole panel, and no more.",
        cure="Show all four edges on a bright picture, face the panel squarely, and check its "
        "size and any --corners.",
        details="An edge could not be seen near the corners that were given, or only an unusual "
        "camera would give the panel this shape. See [photographs](photographs.md).",
        leaves_out=Aspect.AREA,
    ),
)
CROPPED = _add(
    "cropped",
    Entry(
        topic=Topic.UNRELIABLE,
        words="No edges are in view, so the picture is taken to be cropped to the panel, and its "
        "rim is left out.",
        cure="For a pass, use a picture that shows all four edges.",
        details="A close-up of part of a screen would look the same. See "
        "[photographs](photographs.md#a-picture-that-is-cropped-to-the-panel).",
        leaves_out=Aspect.AREA,
    ),
)
GLINT = _add(
    "glint",
    Entry(
        topic=Topic.UNRELIABLE,
        words="A glint runs from the bezel onto the panel, and what it covers is left out.",
        cure="Shade the panel, or take the photograph from another place.",
        leaves_out=Aspect.AREA,
    ),
)
EDGE_LINE = _add(
    "edge_line",
    Entry(
        topic=Topic.UNRELIABLE,
        words="A line may run just inside an edge, too near it to be measured.",
        cure="Look closely at the panel's edges.",
        details="The light dips along an edge, or that edge is softer or more lopsided than the "
        "opposite one. See [the rim](live.md#the-rim).",
        leaves_out=Aspect.AREA,
    ),
)

COLOUR_DIFFERENCE = _add(
    "colour_difference",
    Entry(
        topic=Topic.BLIND_SPOT,
        words="There is a plain difference of colour, and this observer sees only luminance.",
        cure="Measure it with --colour.",
        details="Beyond noise and coding errors, a\\* and b\\* change by 3 over about half a "
        "degree, or by 10 over a smaller patch. It is also given for a target of several colours, "
        "if its reference was stored without any.",
        leaves_out=Aspect.COLOUR,
    ),
)
MASKED_DETAIL = _add(
    "masked_detail",
    Entry(
        topic=Topic.BLIND_SPOT,
        words="A detail such as a letter has changed outright, and this observer's masking "
        "hides it.",
        cure="Measure it with --colour.",
        details="After the eye's own blur, L\\* changes by 20, or by 5 to 10 if little else has "
        "changed.",
        leaves_out=Aspect.DETAIL,
    ),
)
CHANGED_DETAIL = _add(
    "changed_detail",
    Entry(
        topic=Topic.BLIND_SPOT,
        words="A detail such as a letter has changed outright, which reads too low amid text "
        "or texture.",
        cure="Look at the place that the heat map marks.",
        details="This is the check for `masked_detail`, when `--colour` is already on.",
        leaves_out=Aspect.DETAIL,
    ),
)
BLIND_SPOTS = (COLOUR_DIFFERENCE, MASKED_DETAIL, CHANGED_DETAIL)

BROKEN_RULE = _add(
    "broken_rule",
    Entry(
        topic=Topic.FAILURE,
        words="Its defects break one of the rules on their kind, zone, count or spacing.",
        details="The result names the rule, in `broken_rules`. "
        "See [rules](lots.md#write-the-rules).",
        fails=True,
    ),
)
SHORT_SIDE = _add(
    "short_side",
    Entry(
        topic=Topic.FAILURE,
        words="The lit area is too short one way, as if a strip at its edge is dead.",
        cure="If the panel is whole, check the size given for it.",
        details="The aspect ratio is [over 1% out](live.md#dead-strips). Such a unit cannot be "
        "stored as a good one.",
        fails=True,
    ),
)

BLURRED = _add(
    "blurred",
    Entry(
        topic=Topic.CAUTION,
        words="The picture is blurred enough to hide fine defects.",
        cure="Focus the camera, hold it still, and let the target fill about 80% of the picture.",
        details="Under a third of the contrast of fine detail is left, or blur alone prevents a "
        "verdict.",
    ),
)
NOISE_AT_LIMIT = _add(
    "noise_at_limit",
    Entry(
        topic=Topic.CAUTION,
        words="Noise could put the reading on either side of the limit.",
        cure="Hold still while more frames are averaged, or add light.",
    ),
)
CHANGING = _add(
    "changing",
    Entry(
        topic=Topic.CAUTION,
        words="Something in the picture keeps changing, and the average hides it.",
        cure="Look for a shimmer or a crawl, and measure single frames with --average 1.",
        details="See [defects that keep changing](live.md#defects-that-keep-changing).",
    ),
)
VIEW_ANGLE = _add(
    "view_angle",
    Entry(
        topic=Topic.CAUTION,
        words="The panel may look uneven only because the camera is so close.",
        cure="Move the camera slowly round a circle a sixth of its distance across, keeping the "
        "panel in view.",
        details="See [the sweep](live.md#the-sweep).",
    ),
)
REFLECTION = _add(
    "reflection",
    Entry(
        topic=Topic.CAUTION,
        words="Something mirrored in the glass may be changing the reading.",
        cure="Shade the panel, or move the camera slowly round a circle a sixth of its distance "
        "across.",
    ),
)
MOIRE = _add(
    "moire",
    Entry(
        topic=Topic.CAUTION,
        words="A regular pattern, probably moire, raises the reading.",
        cure="Move the camera back, or turn it a little.",
        details="See [moiré and banding](live.md#moiré-and-banding).",
    ),
)
WIDE_BLEMISH = _add(
    "wide_blemish",
    Entry(
        topic=Topic.CAUTION,
        words="The light is uneven over a wide area, which the smoothed reference hides.",
        cure="Measure it with --reference uniform, after a sweep if the camera is close.",
        details="The reading is within the limit (or 1 JND), but would exceed it against a "
        "uniform reference.",
    ),
)
LOW_RESOLUTION = _add(
    "low_resolution",
    Entry(
        topic=Topic.CAUTION,
        words="The camera cannot resolve fine defects, which read low.",
        cure="Move the camera until the target fills about 80% of the picture. If it already "
        "does, measure a part at a time.",
        details="`max_frequency` is under 12 cycles per degree. See "
        "[displays](displays.md#when-one-view-is-not-enough).",
    ),
)
NOISE_LIMITED = _add(
    "noise_limited",
    Entry(
        topic=Topic.CAUTION,
        words="No blemish found. The reading is only camera noise.",
        details="It is at most 1.5 times the noise floor.",
    ),
)
AT_EDGE = _add(
    "at_edge",
    Entry(
        topic=Topic.CAUTION,
        words="The strongest difference is at the picture's edge, where it may be an artefact.",
        cure="Add --border aperture to check.",
        details="The peak is within 0.25° of an edge, which the model treats as touching the "
        "opposite edge.",
    ),
)
UNCALIBRATED = _add(
    "uncalibrated",
    Entry(
        topic=Topic.CAUTION,
        words="The lens's shading is measured as if it were in the target.",
        cure="Calibrate the camera.",
        details="A raw frame has no flat-field calibration, and a Pi's own shading table removes "
        "only part of the shading.",
    ),
)
COLOUR_UNCALIBRATED = _add(
    "colour_uncalibrated",
    Entry(
        topic=Topic.CAUTION,
        words="The camera's colours are only nominal, so a difference of colour may be out by "
        "a third.",
        cure="Run `sso-edge calibrate colour` on this kind of display.",
        details="See [colour](calibration.md#colour).",
    ),
)
MONOCHROME = _add(
    "monochrome",
    Entry(
        topic=Topic.CAUTION,
        words="The camera has no colour filters, so only lightness is measured.",
        details="This is given only with `--colour`.",
    ),
)
COLOUR_SHADING = _add(
    "colour_shading",
    Entry(
        topic=Topic.CAUTION,
        words="The colour changes from the middle outwards, which may be the lens or the "
        "angle of view.",
        cure="Take a flat field in the display's own light, or move the camera back.",
        details="See [colour](calibration.md#colour).",
    ),
)
FOCUS_UNCHECKED = _add(
    "focus_unchecked",
    Entry(
        topic=Topic.CAUTION,
        words="The focus has not been confirmed on the target, so fine defects may read low.",
        cure="Aim at an edge or some text at the camera distance, and focus again.",
        details="See [focus](live.md#focus).",
    ),
)
FOCUS_CHANGED = _add(
    "focus_changed",
    Entry(
        topic=Topic.CAUTION,
        words="The camera was calibrated at another focus.",
        cure="Calibrate again at this distance.",
        details="The flat field was taken over 0.5 dioptres from the present focus.",
    ),
)
OLD_CALIBRATION = _add(
    "old_calibration",
    Entry(
        topic=Topic.CAUTION,
        words="The calibration is older than is allowed, or its age is not known.",
        cure="Do each of its steps again.",
        details="`--recalibrate-after` sets the age. A calibration is as old as its oldest step.",
    ),
)
REPEATED_LABEL = _add(
    "repeated_label",
    Entry(
        topic=Topic.CAUTION,
        words="An earlier reading has the same label, and only the latest counts in the lot.",
        cure="If this is another unit, relabel it.",
        details="It is given as a reading is saved.",
    ),
)
NOT_LOGGED = _add(
    "not_logged",
    Entry(
        topic=Topic.CAUTION,
        words="This reading could not be written to the log.",
        cure="Check the disk.",
    ),
)
SIMULATED = _add(
    "simulated",
    Entry(
        topic=Topic.CAUTION,
        words="This is a demo, with no real camera.",
    ),
)

NOT_TAKEN = _add(
    "not_taken",
    Entry(
        topic=Topic.SURVEY,
        words="This step has not been taken.",
        is_unreliable=True,
    ),
)
NOT_MEASURED = _add(
    "not_measured",
    Entry(
        topic=Topic.SURVEY,
        words="This step could not be measured.",
        cure="The error beside this says why.",
        is_unreliable=True,
    ),
)
WRONG_PATTERN = _add(
    "wrong_pattern",
    Entry(
        topic=Topic.SURVEY,
        words="The camera did not see the pattern that was asked for.",
        cure="Fill the screen with it, and turn off night mode and automatic brightness.",
        details="See [how each step is taken](survey.md#how-each-step-is-taken).",
        leaves_out=Aspect.PATTERNS,
    ),
)
PATTERN_UNCONFIRMED = _add(
    "pattern_unconfirmed",
    Entry(
        topic=Topic.SURVEY,
        words="The pattern cannot be confirmed, since these frames record no exposure or colour.",
    ),
)
UNUSUAL_LEVEL = _add(
    "unusual_level",
    Entry(
        topic=Topic.SURVEY,
        words="Relative to white, this grey is far from its usual level.",
        cure="Check that it is the right pattern, and the display's gamma.",
        details="The level implies a gamma outside 1.6 to 3. It comes with `wrong_pattern`.",
    ),
)
ROOM_LIGHT = _add(
    "room_light",
    Entry(
        topic=Topic.SURVEY,
        words="The room's light would be mirrored in the black screen.",
        cure="Darken the room, and take the step again.",
        details="The frame's border has over 30% of the panel's luminance.",
        is_unreliable=True,
    ),
)
NEEDS_STAND = _add(
    "needs_stand",
    Entry(
        topic=Topic.SURVEY,
        words="Black shows no outline, and the camera did not stay in one place.",
        cure="Put it on a stand, and take the step again.",
        details="The panel's corners moved by over 3 pixels.",
        is_unreliable=True,
    ),
)
GLOW = _add(
    "glow",
    Entry(
        topic=Topic.SURVEY,
        words="From one place so close, backlight bleed cannot be told from glow with angle.",
        cure="Stand the camera where the viewer would be.",
    ),
)
DIMMED = _add(
    "dimmed",
    Entry(
        topic=Topic.SURVEY,
        words="The display's brightness changed during the survey.",
        cure="Let it warm up, and turn off automatic brightness and its screen saver.",
        leaves_out=Aspect.LIGHT,
    ),
)
NO_LUMINANCE = _add(
    "no_luminance",
    Entry(
        topic=Topic.SURVEY,
        words="A minimum luminance is set, but the camera is not calibrated in cd/m².",
        cure="Run `sso-edge calibrate luminance`.",
        leaves_out=Aspect.LIGHT,
    ),
)
TOO_DIM = _add(
    "too_dim",
    Entry(
        topic=Topic.SURVEY,
        words="The display is dimmer than the minimum luminance.",
        fails=True,
    ),
)
STROBOSCOPIC = _add(
    "stroboscopic",
    Entry(
        topic=Topic.SURVEY,
        words="The flicker's SVM is above its limit.",
        details="The limit is 1, unless `--most-svm` or the sequence gives another.",
        fails=True,
    ),
)

DIFFERENT_ENCODINGS = _add(
    "different_encodings",
    Entry(
        topic=Topic.FILES,
        words="The test and the reference are encoded differently, which can itself read as a "
        "difference.",
        cure="Check their colour profiles and --transfer.",
        details="This also applies to the reference inside a fixed model.",
    ),
)
IDEAL_BLACK = _add(
    "ideal_black",
    Entry(
        topic=Topic.FILES,
        words="The reading is high because the display is taken to have a black that gives no "
        "light.",
        cure="Use --colour with a --setup, or give --peak-luminance and --black-luminance.",
        details="On a real monitor in a lit room, it would read under two thirds as much.",
    ),
)
MAYBE_LINEAR = _add(
    "maybe_linear",
    Entry(
        topic=Topic.FILES,
        words="A file of over 8 bits with no profile was taken as sRGB.",
        cure="If a camera or an instrument wrote it, add --transfer linear.",
    ),
)
MAYBE_ENCODED = _add(
    "maybe_encoded",
    Entry(
        topic=Topic.FILES,
        words="An array of bytes was taken as linear light.",
        cure="If it holds a picture's sRGB values, pass its file, or from Python give "
        'transfer="srgb".',
    ),
)
COMPOSITED = _add(
    "composited",
    Entry(
        topic=Topic.FILES,
        words="Transparent pixels were laid over grey.",
        cure="Set its level with --background.",
    ),
)
OTHER_BACKGROUND = _add(
    "other_background",
    Entry(
        topic=Topic.FILES,
        words="Over white or over black, the transparent pixels would make it read above the "
        "limit.",
        cure="Give the real one with --background.",
        details="Without `--limit`, the threshold is 1 JND.",
        leaves_out=Aspect.LIGHT,
    ),
)
MORE_PAGES = _add(
    "more_pages",
    Entry(
        topic=Topic.FILES,
        words="Some of the file's pages or frames were not measured.",
        cure="Save each as a file of its own.",
        details="`nill`, `mtf` and `export` read only the first page. The movie in a HEIC is "
        "never read, nor the pages after a break in a TIFF.",
        leaves_out=Aspect.FRAMES,
    ),
)
OTHER_LAYERS = _add(
    "other_layers",
    Entry(
        topic=Topic.FILES,
        words="Some of the file's layers or channels were not measured.",
        cure="Choose one with --layer, or accept the usual one with --layer main.",
        details="The result's `conditions` name them.",
        leaves_out=Aspect.FRAMES,
    ),
)
GAIN_MAP = _add(
    "gain_map",
    Entry(
        topic=Topic.FILES,
        words="The picture has an HDR gain map, which was left out.",
        cure="Save it as PQ, or accept its SDR version with --layer sdr.",
        details="See [HDR](files.md#hdr).",
        leaves_out=Aspect.LIGHT,
    ),
)
PIXEL_SHAPE = _add(
    "pixel_shape",
    Entry(
        topic=Topic.FILES,
        words="The file's pixels are not of the shape that was measured.",
        cure="Give its --width and a distance, or both figures of --ppd, as in 40x20.",
        details="The shapes differ by over 2%.",
        leaves_out=Aspect.DETAIL,
    ),
)
PART_OF_RANGE = _add(
    "part_of_range",
    Entry(
        topic=Topic.FILES,
        words="The values fill under a sixteenth of 16 bits, so white may have been taken too "
        "high.",
        cure="Scale them to the whole range, or add --transfer linear if they are linear.",
        details="The file has no colour tag, and may hold 12-bit data.",
        leaves_out=Aspect.LIGHT,
    ),
)
UNKNOWN_CAMERA = _add(
    "unknown_camera",
    Entry(
        topic=Topic.FILES,
        words="The raw file's camera is not known, so the level at which it clips was guessed.",
        cure="Give its --white-level, or convert it to DNG.",
        details="LibRaw has no colour matrix for it, and the file has no tag for its black level.",
        leaves_out=Aspect.LIGHT,
    ),
)
EMPTY_CELLS = _add(
    "empty_cells",
    Entry(
        topic=Topic.FILES,
        words="Rows or columns of the table are empty, and were left out.",
        cure="Delete them, or fill them with NaN and use --ignore.",
        leaves_out=Aspect.AREA,
    ),
)
SKIPPED_FILES = _add(
    "skipped_files",
    Entry(
        topic=Topic.FILES,
        words="The folder holds files or subfolders that were not read.",
        cure="Move them out of it.",
        details="`live` names them in the reading's `decoding`.",
        leaves_out=Aspect.FRAMES,
    ),
)
LEFT_OUT = _add(
    "left_out",
    Entry(
        topic=Topic.FILES,
        words="What --ignore covers was not measured.",
    ),
)
RAISED = _add(
    "raised",
    Entry(
        topic=Topic.FILES,
        words="Pixels a little below zero were raised to 0.",
    ),
)
DIFFERENT_SCALES = _add(
    "different_scales",
    Entry(
        topic=Topic.FILES,
        words="One image is many times brighter than the other, so they may be in different units.",
        cure="Bring them to one scale.",
        details="The ratio is over ten, and at least one of them is not an ordinary picture.",
    ),
)
UNCORRECTED = _add(
    "uncorrected",
    Entry(
        topic=Topic.FILES,
        words="The DNG's corrections for lens distortion or bad pixels were not applied.",
        cure="--panel undoes distortion, and calibrating finds bad pixels.",
    ),
)
UNTAGGED_CMYK = _add(
    "untagged_cmyk",
    Entry(
        topic=Topic.FILES,
        words="CMYK with no profile was converted by a rough rule.",
        cure="Embed the printer's profile.",
        details="Each ink is taken to subtract from an sRGB primary.",
    ),
)
ROUGH_EXPOSURE = _add(
    "rough_exposure",
    Entry(
        topic=Topic.FILES,
        words="The raw file records its exposure only roughly, so its overall level cannot be "
        "trusted.",
        cure="Use one exposure for both pictures, or on a Pi save them with rpicam-still.",
        details="See [recorded frames](calibration.md#calibrate-from-recorded-frames).",
    ),
)
TRANSFER_IGNORED = _add(
    "transfer_ignored",
    Entry(
        topic=Topic.FILES,
        words="--transfer was ignored, since raw and .npy files are always linear.",
    ),
)
MAYBE_PHOTOGRAPH = _add(
    "maybe_photograph",
    Entry(
        topic=Topic.FILES,
        words="This looks like a photograph of a screen, whose edges are being read as blemishes.",
        cure="Give the screen's size with --panel.",
        details="See [photographs](photographs.md).",
    ),
)
MANY_DEFECTS = _add(
    "many_defects",
    Entry(
        topic=Topic.FILES,
        words="Only the first 100 defects are listed.",
    ),
)

SLOW_UNSEEN = _add(
    "slow_unseen",
    Entry(
        topic=Topic.TIME,
        words="The record is too short to show slow flicker, which is the kind that people "
        "see most.",
        cure="Record a second or more with a photodiode, or measure with the Pi's camera.",
        details="The measured band starts above 2 Hz. Recorded frames reach that only if they "
        "hold a run with time stamps, as a survey's do.",
        leaves_out=Aspect.FREQUENCIES,
    ),
)
EVENT_AT_END = _add(
    "event_at_end",
    Entry(
        topic=Topic.TIME,
        words="The light changes most near an end of the record, where a change reads too low.",
        cure="Record for longer, or put the change in the middle.",
        details="A record's ends are tapered, and its first or last quarter has a change 2.5 "
        "times any in the middle.",
        leaves_out=Aspect.TIME,
    ),
)
FAST_UNSEEN = _add(
    "fast_unseen",
    Entry(
        topic=Topic.TIME,
        words="The samples are so few that peaks may be missed, and fast flicker may look slow.",
        cure="Sample faster.",
        details="There are under six samples a cycle, or under 200 a second; or pulses differ in "
        "width by about one sample, which may be true flicker or may be aliasing.",
    ),
)
PICTURE_UNKNOWN = _add(
    "picture_unknown",
    Entry(
        topic=Topic.TIME,
        words="The frames are all alike, so stripes in the picture would be taken for flicker.",
        cure="Add a frame with a long exposure.",
    ),
)
LINE_TIME_ASSUMED = _add(
    "line_time_assumed",
    Entry(
        topic=Topic.TIME,
        words="The frames do not state their line time, so the true frequencies may be higher: by "
        "7.5% for an IMX477, and up to twice for an IMX219.",
        cure="Give --line-time, which `sso-edge doctor` shows on the Pi that recorded them.",
        details="A pass or a fail is given only if it holds for each line time that the sensor's "
        "drivers are known to use.",
    ),
)
OUT_OF_STEP = _add(
    "out_of_step",
    Entry(
        topic=Topic.TIME,
        words="The clips look one frame out of step, which reads as a difference.",
        cure="Check for a dropped or repeated frame.",
    ),
)
AT_END = _add(
    "at_end",
    Entry(
        topic=Topic.TIME,
        words="A difference in the last frames would peak only after the clip has ended.",
        cure="Measure a longer clip.",
        leaves_out=Aspect.TIME,
    ),
)

UNEVEN = _add(
    "uneven",
    Entry(
        topic=Topic.QUALITY,
        words="The light is uneven beside the edge, which biases the MTF.",
        cure="Light the chart evenly, and shade the lens.",
        details="The plain areas slope by 3% of the step or more.",
    ),
)
WAVY = _add(
    "wavy",
    Entry(
        topic=Topic.QUALITY,
        words="The edge is not straight, which lowers the MTF.",
        cure="Use a cleaner edge, or a shorter stretch of it.",
        details="MTF50 is lowered by over 3%.",
    ),
)
NOISY = _add(
    "noisy",
    Entry(
        topic=Topic.QUALITY,
        words="The edge's SNR is under 30, so noise raises the MTF at high frequencies.",
        cure="Add light.",
    ),
)
MTF_ENDS_EARLY = _add(
    "mtf_ends_early",
    Entry(
        topic=Topic.QUALITY,
        words="The MTF table ends too soon, so the score is too low.",
        cure="Extend it to higher frequencies.",
    ),
)
FLAT_REFERENCE = _add(
    "flat_reference",
    Entry(
        topic=Topic.QUALITY,
        words="The reference is plain, so every block counts alike.",
    ),
)
Q_ABOVE_1 = _add(
    "q_above_1",
    Entry(
        topic=Topic.QUALITY,
        words="GIQE 4 was fitted at Q = 1.",
        cure="Use --version 3 above that.",
    ),
)
ALIASED = _add(
    "aliased",
    Entry(
        topic=Topic.QUALITY,
        words="With Q under 2 the image aliases, which the prediction leaves out.",
    ),
)
SHARPENED = _add(
    "sharpened",
    Entry(
        topic=Topic.QUALITY,
        words="GIQE 5 is for unsharpened imagery.",
        cure="Use --version 3 or 4.",
    ),
)
OFF_THE_SCALE = _add(
    "off_the_scale",
    Entry(
        topic=Topic.QUALITY,
        words="The rating is outside the NIIRS scale of 0 to 9.",
    ),
)

_GIQE_TERMS = {
    "gsd": "GSD",
    "rer": "RER",
    "snr": "SNR",
    "gain": "noise gain",
    "gain_over_snr": "gain over the SNR",
    "overshoot": "overshoot",
}
OUT_OF_RANGE = {
    term: _add(
        f"{term}_out_of_range",
        Entry(
            topic=Topic.QUALITY,
            words=f"The {name} is outside the range that GIQE 4 was fitted to.",
        ),
    )
    for term, name in _GIQE_TERMS.items()
}
