"""The routes. docs/dashboard.md lists those that scripts may rely on."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Literal

import segno
from flask import Blueprint, Flask, Response, abort, jsonify, render_template, request
from werkzeug.exceptions import HTTPException

from sso_device.calibration import INSTRUCTIONS
from sso_device.log.export import csv_lines, json_lines
from sso_device.log.reader import LogReader, Record
from sso_device.log.schema import StorageError
from sso_device.station.changes import settings_record
from sso_device.station.controls import Controls
from sso_device.station.errors import BusyError
from sso_device.station.good_units import stored_units
from sso_device.web.access import Access
from sso_device.web.advice import in_page_terms
from sso_device.web.flicker_words import flicker_words
from sso_device.web.guard import guard
from sso_device.web.lot import lot_routes
from sso_device.web.request_parsing import (
    Json,
    as_flag_values,
    checked_body,
    json_object,
    requested_look,
)
from sso_device.web.state import PageState
from sso_device.web.surveys import Surveys
from sso_edge.common import units
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.common.meaning import MEANINGS
from sso_edge.common.palette import SCALE
from sso_edge.desk.markup import POLICY

# Records in one answer of `GET /saved` or `GET /surveys`, as docs/dashboard.md promises.
_SAVED_PAGE_LENGTH = 20
# Pixels for each module of a QR code. A judgement of what a phone reads from a screen.
_QR_MODULE_PIXELS = 6
# The HTTP status for each kind of error. A subclass comes before its base.
_ERROR_STATUSES = {BusyError: 409, StorageError: 507, InputError: 400, DeviceError: 503}
_NO_SUCH_READING = "there is no such saved reading"


def make_app(page: PageState, access: Access, shared: Access | None = None) -> Flask:
    """The dashboard, with the API under /api. It offers a phone the link of `shared`.

    Every request is checked against `access`: its host, its origin and any token.
    """
    app = Flask(__name__, static_folder="page", static_url_path="/page")
    app.json.sort_keys = False  # type: ignore[attr-defined]
    guard(app, access)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    controls = page.controls
    for routes in (
        _live_routes(page),
        _page_routes(page, shared),
        _settings_routes(controls),
        _action_routes(controls),
        _saved_reading_routes(controls),
        _download_routes(controls.log.path),
        lot_routes(controls.log.path),
        _survey_routes(page.surveys, controls.log.path),
    ):
        app.register_blueprint(routes, url_prefix="/api")
    for kind in (HTTPException, InputError, DeviceError):
        app.register_error_handler(kind, _error_response)
    return app


def _error_response(error: Exception) -> tuple[Response, int]:
    """An expected error as `{"error": "the cause"}`, with its HTTP status.

    A browser that is refused gets a page instead, and the dashboard gets the cause in its terms.
    """
    if isinstance(error, HTTPException):
        if error.code in (401, 403) and "text/html" in request.headers.get("Accept", ""):
            page = render_template("refused.html", error=error)
            return _html_response(page, frame_ancestors="'none'"), error.code
        return jsonify(error=error.description), error.code or 500
    status = next(code for kind, code in _ERROR_STATUSES.items() if isinstance(error, kind))
    cause = one_line(error)
    if request.headers.get("Wording") == "page":
        cause = in_page_terms(cause)
    return jsonify(error=cause), status


def _html_response(page: str | bytes, *, frame_ancestors: str) -> Response:
    """A page that may load and run nothing. `frame_ancestors` says who may show it in a frame."""
    headers = {"Content-Security-Policy": f"{POLICY}; frame-ancestors {frame_ancestors}"}
    return Response(page, mimetype="text/html", headers=headers)


def _live_routes(page: PageState) -> Blueprint:
    """The routes that give the live reading and its picture."""
    routes = Blueprint("live", __name__)

    @routes.get("/reading")
    def reading() -> Json:
        """The live reading, as `--json` prints it. With none, the answer is 503 and the cause."""
        snapshot = page.controls.station.current()
        if snapshot and snapshot.provenance and not snapshot.live.fault:
            return snapshot.live.to_dict()
        fault = snapshot.live.fault if snapshot else None
        abort(503, fault or "there is no live reading")

    @routes.get("/view.jpg")
    def view() -> Response:
        """The viewfinder's picture, with its defects' places in a header."""
        picture = page.picture(requested_look())
        if picture is None:
            abort(503, "there is no live picture")
        return Response(picture.jpeg, mimetype="image/jpeg", headers={"Marks": str(picture.marks)})

    return routes


def _page_routes(page: PageState, shared: Access | None) -> Blueprint:
    """The routes that only the dashboard's own page uses. `shared` is the way in for a phone."""
    routes = Blueprint("page_only", __name__)
    routes.add_url_rule("/page/state", view_func=page.state)

    @routes.get("/page/about")
    def about() -> Json:
        """What the page needs once: calibration's steps, the colour scale and a phone's link."""
        return {
            "steps": INSTRUCTIONS,
            "scale": list(SCALE.items()),
            "meanings": list(MEANINGS.items()),
            "link": shared.links()[0] if shared else None,
        }

    @routes.get("/page/calibration")
    def calibration() -> Json:
        """Which steps of calibration are done, and which are still needed."""
        progress = page.controls.calibration()
        return {**vars(progress), "advice": progress.advice}

    @routes.get("/page/link.png")
    def link_code() -> Response:
        """A QR code of the link for a phone."""
        if shared is None:
            abort(404, "only this computer is served")
        return _qr_code(shared.links()[0])

    @routes.post("/page/hold")
    def hold() -> Json:
        """Freeze or release the reading that the page shows."""
        page.controls.hold(checked_body(on=bool).get("on", True))
        return {}

    return routes


def _settings_routes(controls: Controls) -> Blueprint:
    """The routes that read or change the settings."""
    routes = Blueprint("settings", __name__)

    @routes.get("/settings")
    def settings() -> Json:
        """The settings that can change, as they are now."""
        return settings_record(controls.station.settings)

    @routes.post("/settings")
    def change() -> Json:
        """Take up all of the body's settings, or none."""
        shown = controls.held or controls.station.current()
        measured = shown.measured if shown else None
        ignored_now = controls.station.settings.ignore or ()
        controls.change(as_flag_values(json_object(), ignored_now, measured))
        return settings()

    @routes.post("/reference")
    def reference() -> Json:
        """Make the unit in view the good unit, or else the stored one that `id` names."""
        body = checked_body(label=str, id=str)
        if len(body) > 1:
            raise InputError("give a label for the unit in view, or the id of a stored one")
        if "id" in body:
            controls.choose_reference(body["id"])
        else:
            controls.capture_reference(**body)
        return settings()

    @routes.get("/references")
    def references() -> Json:
        """The stored good units, the newest first."""
        current = controls.station.settings
        records = [
            {
                "id": unit.path.stem,
                "label": unit.label,
                "time": unit.time,
                "geometry": unit.geometry,
                "is_in_use": str(unit.path) == current.reference,
            }
            for unit in stored_units(current)
        ]
        return {"references": records}

    @routes.post("/focus")
    def focus() -> Json:
        """Focus on what is in view, and lock the lens."""
        checked_body()
        controls.focus()
        return settings()

    @routes.post("/page/reset")
    def reset() -> Json:
        """Go back to the settings that were given at the start."""
        checked_body()
        controls.reset()
        return {}

    return routes


def _action_routes(controls: Controls) -> Blueprint:
    """The routes that calibrate, measure flicker, and cancel any action."""
    routes = Blueprint("actions", __name__)

    @routes.post("/calibrate")
    def calibrate() -> Json:
        """Do one step of calibration, and give its notes."""
        body = checked_body(step=str, value=object, primaries=object)
        candelas = units.luminance(str(body["value"])) if "value" in body else None
        return {"notes": controls.calibrate(body.get("step", ""), candelas, body.get("primaries"))}

    @routes.post("/flicker")
    def flicker() -> Json:
        """Measure flicker, and give its figures, its words and its waveform."""
        checked_body()
        result = controls.flicker()
        waveform = {"seconds": result.seconds.tolist(), "light": result.light.round(4).tolist()}
        return {**result.to_dict(), **flicker_words(result), "waveform": waveform}

    @routes.post("/cancel")
    def cancel() -> Json:
        """Call off any action that is under way, and say whether there was one."""
        checked_body()
        return {"cancelled": controls.cancel()}

    return routes


def _saved_reading_routes(controls: Controls) -> Blueprint:
    """The routes that save, amend and list readings."""
    routes = Blueprint("saved", __name__)

    def saved_record(number: int) -> Record:
        """The log's record of a saved reading."""
        with LogReader(controls.log.path) as reader:
            return reader.saved(number) or abort(404)

    @routes.post("/save")
    def save() -> tuple[Record, int]:
        """Store a settled reading, and give its record once that is on the disk."""
        body = checked_body(label=str, keep_frame=bool, held=bool, fresh=bool)
        return saved_record(controls.save(**body).number), 201

    @routes.post("/saved/<int:number>")
    def amend(number: int) -> Record:
        """Relabel or withdraw a saved reading, and give its record."""
        if not controls.amend(number, **checked_body(label=str, withdrawn=bool)):
            abort(404, _NO_SUCH_READING)
        return saved_record(number)

    @routes.get("/saved")
    def latest() -> Json:
        """One page of saved readings, newest first, and whether there are more."""
        before = units.count(request.args["before"]) if "before" in request.args else None
        with LogReader(controls.log.path, optional=True) as reader:
            records = reader.latest_saved(_SAVED_PAGE_LENGTH + 1, before)
        return {"readings": records[:_SAVED_PAGE_LENGTH], "more": len(records) > _SAVED_PAGE_LENGTH}

    return routes


def _download_routes(log_path: Path) -> Blueprint:
    """The routes that give a saved reading's picture or arrays, or all readings as a file."""
    routes = Blueprint("downloads", __name__)

    @routes.get("/saved/<int:number>.jpg")
    def picture(number: int) -> Response:
        """A saved reading's picture."""
        return _attachment(log_path, number, "picture", "image/jpeg")

    @routes.get("/saved/<int:number>.npz")
    def arrays(number: int) -> Response:
        """A saved reading's map, and any frame."""
        return _attachment(log_path, number, "arrays", "application/octet-stream")

    @routes.get("/saved.csv")
    def table() -> Response:
        """All saved readings as CSV. Excel needs the byte-order mark to see UTF-8."""
        return _all_saved(log_path, csv_lines, "text/csv", prefix="\ufeff")

    @routes.get("/saved.jsonl")
    def lines() -> Response:
        """All saved readings as JSON, one to a line."""
        return _all_saved(log_path, json_lines, "application/jsonl")

    return routes


def _survey_routes(surveys: Surveys, log_path: Path) -> Blueprint:
    """The routes that start and follow a survey, and give its report."""
    routes = Blueprint("survey", __name__)
    routes.add_url_rule("/survey", view_func=surveys.state)

    @routes.post("/survey")
    def start() -> tuple[Json, int]:
        """Start, resume or retake a survey, and answer at once."""
        surveys.start(**checked_body(label=str, retake=str, resume=bool))
        return surveys.state(), 202

    @routes.post("/page/patterns")
    def serve_patterns() -> Json:
        """Start serving the pattern page, so that the display can open it before the survey."""
        checked_body()
        surveys.pattern_page()
        return surveys.state()

    @routes.get("/page/patterns.png")
    def patterns_code() -> Response:
        """A QR code of the pattern page's link."""
        return _qr_code(surveys.state()["patterns"] or abort(404, "no pattern page is served"))

    @routes.get("/surveys")
    def latest() -> Json:
        """One page of the log's surveys, newest first, and whether there are more."""
        before = units.count(request.args["before"]) if "before" in request.args else None
        with LogReader(log_path, optional=True) as reader:
            records = reader.latest_surveys(_SAVED_PAGE_LENGTH + 1, before)
        listed = [
            {**record, "report": f"/api/surveys/{record['id']}.html"}
            for record in records[:_SAVED_PAGE_LENGTH]
        ]
        return {"surveys": listed, "more": len(records) > _SAVED_PAGE_LENGTH}

    @routes.get("/surveys/<int:number>.html")
    def report(number: int) -> Response:
        """The report of a survey in the log."""
        with LogReader(log_path, optional=True) as reader:
            page = reader.survey_report(number) or abort(404, "there is no such survey")
        return _html_response(page, frame_ancestors="'self'")

    return routes


def _attachment(
    log_path: Path, number: int, part: Literal["picture", "arrays"], mimetype: str
) -> Response:
    """One of the files that the log holds with a saved reading."""
    with LogReader(log_path, optional=True) as reader:
        data = reader.attachment(number, part) or abort(404, _NO_SUCH_READING)
    return Response(data, mimetype=mimetype)


def _all_saved(
    log_path: Path,
    as_lines: Callable[[Iterable[Record]], Iterator[str]],
    mimetype: str,
    prefix: str = "",
) -> Response:
    """Every saved reading as a download. It is made whole, so that a fault is not a short file.

    `as_lines` turns the records into the file's lines, and `prefix` goes before them.
    """
    with LogReader(log_path, optional=True) as reader:
        text = prefix + "".join(as_lines(reader.records(saved_only=True)))
    return Response(text, mimetype=mimetype, headers={"Content-Disposition": "attachment"})


def _qr_code(link: str) -> Response:
    """A link as a QR code, in a PNG."""
    file = io.BytesIO()
    segno.make_qr(link).save(file, kind="png", scale=_QR_MODULE_PIXELS)
    return Response(file.getvalue(), mimetype="image/png")
