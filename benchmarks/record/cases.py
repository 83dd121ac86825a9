"""Write the record's input files and commands: `python -m benchmarks.record.cases FOLDER`.

Other people's files are added if the folder that SSO_EDGE_TEST_DATA names is there.
"""

import json
import os
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks import scenes
from benchmarks.photographs import write_photographs
from benchmarks.trial import Trial, calibrated
from sso_device.cameras.demo_display import showing
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import DEMO_PANEL, Blemish
from sso_device.cameras.simulated_lens import HAND_HELD
from sso_device.station.bug_report import Recording, report_bytes
from sso_device.survey.recording import dng_bytes
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import save_profile

# Width and height: a third of the real frame's, so that the record is quick to make.
_SMALL_SENSOR_PIXELS = (768, 432)
_SMALL_PANEL = replace(DEMO_PANEL, width=50, height=27, blemishes=())
_SPOT = Blemish(12, -3, 2, 2, -0.12)
_ON_A_STAND = replace(HAND_HELD, shake=0, speed=0, sweep=0)
_PANEL_FLAGS = "--panel 50x27mm --viewing-distance 60cm --calibration camera.npz --json"
_SCENE_SEEDS = (1000, 1001, 1002, 1003, 1004, 1005, *range(1012, 1019))  # one of each kind
# One seed for each of the three ordinary kinds of scene.
_COLOUR_SCENE_SEEDS = (1020, 1021, 1022)


def desk_cases(folder: Path) -> list[str]:
    """Pictures, stacks and clips, through `compare` and `inspect`."""
    write_photographs(folder, 320, 200)
    rows, columns = np.mgrid[:120, :160]
    spot = np.exp(-((columns - 100) ** 2 + (rows - 50) ** 2) / 60)
    for name, depths in {"even": [0] * 6, "blinking": [0, 0, 9, 14, 0, 3]}.items():
        (folder / name).mkdir()
        pages = [Image.fromarray(np.rint(150 - depth * spot).astype(np.uint8)) for depth in depths]
        pages[0].save(folder / f"{name}.tif", save_all=True, append_images=pages[1:])
        for number, page in enumerate(pages):
            page.save(folder / name / f"{number}.png")
    pairs = product(("poor", "good"), ("", "--colour", "--adapted --peak-luminance 200"))
    return [
        *(f"compare {n}.png reference.png --setup monitor --limit 1 {f} --json" for n, f in pairs),
        "compare poor.png reference.png --ppd 40 --heatmap out/a.png --map out/a.npy",
        "compare poor.png reference.png --setup monitor --solve-distance --limit 2",
        "compare poor.png reference.png --ppd 40 --ignore 10,10,30,30% --region 8 8 200 150 --json",
        "compare blinking even --ppd 40 --limit 0.5 --csv -",
        "compare blinking.tif even.tif --ppd 40 --limit 1 --json",
        "compare blinking even --fps 30 --ppd 40 --limit 1 --timeline out/b.csv --json",
        "compare blinking even --fps 30 --setup monitor --colour --limit 30 --json",
        "inspect blinking.tif --fps 60 --ppd 40 --limit 9 --json",
        "inspect blinking/3.png --setup monitor --uniformity --reference uniform --json",
        "inspect blinking/3.png --setup monitor --luminance 2 --colour --limit 1",
        "inspect blinking --ppd 40 --limit 1 --jobs 2",
        "export --size 160x120 --ppd 40 --mode single -o single.onnx",
        "inspect blinking/3.png --model single.onnx --limit 1 --json",
    ]


def export_cases() -> list[str]:
    """Models of every mode, observer and input, and the bundles and C that are made from them."""
    observers = ("", "--luminance 5", "--colour")
    models = [
        f"{size} {mode} {observer}"
        for size, mode in [
            ("--size 96x64 --ppd 30", "--mode pair"),
            ("--size 322x203 --ppd 60x50", "--mode single"),
            ("--ppd 40", "--reference reference.png"),
        ]
        for observer in observers
    ]
    models += [
        "--size 640x480 --setup monitor --mode single --border aperture",
        "--size 96x64 --ppd 30 --input grey8 --beta 3 --psi 4",
        "--size 96x64 --ppd 30 --input rgb8 --colour",
        "--size 96x64 --setup monitor --colour",
        "--setup monitor --colour --reference reference.png",
        "--size 96x64 --ppd 30 --region 8 8 80 48 --downsample 2 2 --no-masking",
        "--size 48x32 --ppd 30 --fps 60 --luminance 100",
        "--size 48x32 --ppd 30 --fps 30 --colour",
        "--measure nill --size 96x64 --ppd 30",
    ]
    return [
        *(f"export {flags} -o out/{number}.onnx" for number, flags in enumerate(models)),
        "export --size 48x32 --ppd 30 --input rgb8 --target c --bundle out/c",
        "export --size 48x32 --ppd 30 --fps 60 --bundle out/streaming",
        "parity out/0.onnx --json",
    ]


def figure_cases(folder: Path) -> list[str]:
    """Flicker, the measures of picture quality, and validation."""
    seconds = np.arange(4000) / 4000
    waves = {
        "slow": 100 + np.sin(2 * np.pi * 10 * seconds),
        "pwm": 5 + 100 * (seconds * 240 % 1 < 0.3),
        "short": (100 + 20 * np.abs(np.sin(2 * np.pi * 60 * seconds)))[:300],
    }
    for name, light in waves.items():
        np.savetxt(folder / f"{name}.csv", np.c_[seconds[: len(light)], light], delimiter=",")
    rows, columns = np.mgrid[:64, :96]
    edge = 140 + 50 * np.tanh(columns - 45 - 0.09 * rows) + (rows * columns) % 251 % 3
    Image.fromarray(np.rint(edge).astype(np.uint8)).save(folder / "edge.png")
    return [
        *(f"flicker {name}.csv --luminance 100 --limit 1 --json" for name in waves),
        "flicker pwm.csv --luminance 100 --limit 1",
        "mtf edge.png --json",
        "sqri --luminance 100 --setup monitor --versus dpi=184 --best-distance --json",
        "sqri --luminance 50 --field 20 --ppd 60 --noise 2% --grating 4 0.5",
        "nill poor.png reference.png --setup monitor --json",
        "nill reference.png --ppd 30 --keep 4 16",
        "giqe --version 4 --gsd 0.5m --rer 0.9 --snr 50 --gain 1 --overshoot 1 --versus gsd=1m",
        "giqe --version 5 --gsd 0.5m --edge edge.png --json",
        "giqe --version 3 --gsd 0.5m --q 2 --snr 20 --json",
        "validate --json",
    ]


def scene_cases(folder: Path) -> list[str]:
    """The accuracy benchmark's hand-held scenes, as bug reports that `live` replays."""
    commands = []
    for seed in (*_SCENE_SEEDS, *_COLOUR_SCENE_SEEDS):
        colour = seed in _COLOUR_SCENE_SEEDS
        trial = scenes.draw(seed, colour=colour)[1]
        _write_bug_report(folder / f"scene{seed}.zip", trial, scenes.FRAMES)
        commands.append(f"live --source scene{seed}.zip --json")
    return commands


def live_cases(folder: Path) -> list[str]:
    """Long runs, folders of raw frames, good units and photographs, from a small camera."""
    save_profile(folder / "camera.npz", calibrated(_SMALL_SENSOR_PIXELS))
    good = Trial(_SMALL_PANEL, HAND_HELD, size=_SMALL_SENSOR_PIXELS)
    spotted = replace(good, panel=replace(_SMALL_PANEL, blemishes=(_SPOT,)), seed=1)
    _write_bug_report(folder / "long.zip", spotted, 70)
    _write_frames(folder / "good", _frames(good, 10))
    _write_frames(folder / "spotted", _frames(spotted, 10))
    _write_frames(folder / "stand", _frames(replace(spotted, faults=_ON_A_STAND), 6))
    variations = ("", "--colour", "--adapted", "--reference uniform", "--ignore 60,20,30,40%")
    photograph = f"inspect spotted/000.dng {_PANEL_FLAGS} --limit 1"
    return [
        *(f"live --source long.zip {flags} --json" for flags in ("", "--colour", "--average 4")),
        "live --source long.zip --calibration none --frames 20 --json",
        *(f"live --source spotted {_PANEL_FLAGS} --limit 1 {flags}" for flags in variations),
        f"live --source good {_PANEL_FLAGS} --colour --save-reference good.npz",
        f"live --source spotted {_PANEL_FLAGS} --reference good.npz --limit 1 --nill",
        f"live --source good {_PANEL_FLAGS} --reference good.npz --limit 1 --colour",
        "live --source stand --ppd 60 --region 250 150 260 130 --limit 1 --json",
        "live --source stand --ppd 60 --panel auto --limit 1",
        "live --source blinking --ppd 40 --limit 1 --json",
        *(f"{photograph} {flags}" for flags in ("", "--colour", "--luminance 5", "--adapted")),
        f"inspect good/000.dng {_PANEL_FLAGS} --limit 3",
    ]


def survey_cases(folder: Path) -> list[str]:
    """A survey of recorded patterns, taken from a stand."""
    codes = {"white": (255,) * 3, "grey": (128,) * 3, "black": (0,) * 3, "red": (255, 0, 0)}
    for seed, (pattern, (red, green, blue)) in enumerate(codes.items()):
        panel = showing((red, green, blue), _SMALL_PANEL)
        trial = Trial(panel, _ON_A_STAND, size=_SMALL_SENSOR_PIXELS, seed=seed)
        trial = replace(trial, exposure=8 if pattern == "black" else None)
        _write_frames(folder / "unit" / pattern, _frames(trial, 6))
    return [f"survey --source unit {_PANEL_FLAGS} {flags}" for flags in ("", "--limit 5 --colour")]


def outside_cases(folder: Path, data: Path) -> dict[str, list[str]]:
    """Other people's pictures, clips, raw frames and waveforms, by group."""
    (folder / "data").symlink_to(data.absolute())

    def files(*patterns: str) -> list[str]:
        found = sorted(path for pattern in patterns for path in data.glob(pattern))
        usable = (path for path in found if path.suffix != ".md" and path.name != "LICENSE")
        return [f"data/{path.relative_to(data)}" for path in usable if path.is_file()]

    pictures = files("reported/*", "formats/*/*", "unearned/*", "panels/*")
    waveforms = files("lamps/*", "unearned/*.csv")
    photographs = files("screens/*.jpg", "screens/*.png", "screens/*.bmp")
    return {
        "outside-files": [f"inspect {name} --ppd 30 --limit 1 --json" for name in pictures],
        "outside-waveforms": [
            f"flicker {name} --luminance 100 --limit 1 --json" for name in waveforms
        ],
        "outside-cameras": [
            "live --source data/pi-raw --ppd 60 --limit 1 --json",
            "inspect data/screens/television_logo.png --panel 1210x680mm --distance 2m --limit 1"
            " --json",
            *(f"inspect {name} --width 30cm --distance 60cm --json" for name in photographs),
        ],
    }


def _frames(trial: Trial, count: int) -> list[Frame]:
    """The first frames of a trial's camera, at its own exposure or else a metered one."""
    camera = trial.camera()
    if trial.exposure:
        camera.set_exposure(trial.exposure)
        return [camera.read() for _ in range(count)]
    metered = MeteredCamera(camera, 60)
    return [metered.read() for _ in range(count)]


def _write_frames(folder: Path, frames: list[Frame]) -> None:
    """Make the folder, and write the frames in it as numbered DNG files."""
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames):
        (folder / f"{number:03}.dng").write_bytes(dng_bytes(frame.raster))


def _write_bug_report(path: Path, trial: Trial, frame_count: int) -> None:
    """Write a bug report that holds a trial's settings, its calibration and so many frames."""
    settings = replace(trial.settings, source="picamera", camera_distance=trial.distance)
    recording = Recording(settings, _frames(trial, frame_count), calibrated(trial.size), 2.8e-6)
    path.write_bytes(report_bytes({}, recording))


def main() -> None:
    """Fill the folder that is named on the command line, which must not exist yet."""
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    groups = {
        "desk": desk_cases(folder),
        "export": export_cases(),
        "figures": figure_cases(folder),
        "live": live_cases(folder),
        "scenes": scene_cases(folder),
        "survey": survey_cases(folder),
    }
    data = Path(os.environ.get("SSO_EDGE_TEST_DATA", "../shared/data"))
    if data.is_dir():
        groups |= outside_cases(folder, data.resolve())
    (folder / "cases.json").write_text(json.dumps(groups, indent=1))


if __name__ == "__main__":
    main()
