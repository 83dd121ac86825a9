"""The routes. docs/dashboard.md lists those that scripts may rely on."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import segno
from flask import Blueprint, Flask, Response, abort, jsonify, request
from werkzeug.exceptions import HTTPException

from sso_device.calibration import INSTRUCTIONS
from sso_device.log.export import csv_lines, json_lines
from sso_device.log.reader import LogReader, Record
from sso_device.log.schema import StorageError
from sso_device.station.adjustments import quantity
from sso_device.station.controls import Controls
from sso_device.station.viewfinder import LAYERS, WIDTH, Look
from sso_device.station.waiting import BusyError
from sso_device.web.access import Access
from sso_device.web.guard import guard
from sso_device.web.state import PageState
from sso_device.web.surveys import Surveys
from sso_edge.common import units, warning
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.common.meaning import MEANINGS
from sso_edge.common.palette import SCALE
from sso_edge.desk.markup import POLICY

_SAVED_PAGE = 20
_STATUS = {BusyError: 409, StorageError: 507, InputError: 400, DeviceError: 503}

Json = dict[str, Any]


def make_app(page: PageState, access: Access, shared: Access | None = None) -> Flask:
    """The page, with the API under /api. It offers a phone the link of `shared`."""
    app = Flask(__name__, static_folder="page", static_url_path="/page")
    app.json.sort_keys = False  # type: ignore[attr-defined]
    guard(app, access)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    for routes in (
        _looking(page, shared),
        _acting(page.controls),
        _saved(page.controls.log.path),
        _surveying(page.surveys, page.controls.log.path),
    ):
        app.register_blueprint(routes, url_prefix="/api")

    def refuse(error: Exception) -> tuple[Response, int]:
        if isinstance(error, HTTPException):
            return jsonify(error=error.description), error.code or 500
        status = next(code for kind, code in _STATUS.items() if isinstance(error, kind))
        return jsonify(error=one_line(error)), status

    for kind in (HTTPException, InputError, DeviceError):
        app.register_error_handler(kind, refuse)
    return app


def _looking(page: PageState, shared: Access | None) -> Blueprint:
    routes, station = Blueprint("looking", __name__), page.controls.station

    @routes.get("/reading")
    def reading() -> Json:
        snapshot = station.current()
        if not (snapshot and snapshot.provenance):
            abort(503, (snapshot and snapshot.live.fault) or "there is no live reading")
        return snapshot.live.to_dict()

    @routes.get("/settings")
    def settings() -> Json:
        return vars(station.settings)

    @routes.get("/view.jpg")
    def view() -> Response:
        picture = page.picture(_look()) or abort(503, "there is no live picture")
        return Response(picture.jpeg, mimetype="image/jpeg", headers={"Marks": str(picture.marks)})

    routes.get("/page/state")(page.state)

    @routes.get("/page/about")
    def about() -> Json:
        tables = {"scale": list(SCALE.items()), "meanings": list(MEANINGS.items())}
        return {"steps": INSTRUCTIONS, **tables, "link": shared and shared.links()[0]}

    @routes.get("/page/calibration")
    def calibration() -> Json:
        standing = page.controls.calibration()
        return {**vars(standing), "advice": standing.advice}

    @routes.get("/page/link.png")
    def code() -> Response:
        return _code(shared.links()[0] if shared else abort(404, "only this computer is served"))

    return routes


def _acting(controls: Controls) -> Blueprint:
    routes = Blueprint("acting", __name__)

    @routes.post("/save")
    def save() -> tuple[Record, int]:
        body = _body(label=str, keep_frame=bool, held=bool, fresh=bool)
        number, _ = controls.save(**body)
        with LogReader(controls.log.path) as reader:
            return reader.saved(number) or abort(404), 201

    @routes.post("/saved/<int:number>")
    def amend(number: int) -> Record:
        if not controls.amend(number, **_body(label=str, withdrawn=bool)):
            abort(404, "there is no such saved reading")
        with LogReader(controls.log.path) as reader:
            return reader.saved(number) or abort(404)

    @routes.post("/cancel")
    def cancel() -> Json:
        _body()
        return {"cancelled": controls.cancel()}

    @routes.post("/settings")
    def change() -> Json:
        controls.change(_object())
        return vars(controls.station.settings)

    @routes.post("/reference")
    def reference() -> Json:
        _body()
        controls.capture_reference()
        return vars(controls.station.settings)

    @routes.post("/focus")
    def focus() -> Json:
        _body()
        controls.focus()
        return vars(controls.station.settings)

    @routes.post("/calibrate")
    def calibrate() -> Json:
        body = _body(step=str, value=object, primaries=object)
        value = quantity(units.luminance)(body["value"]) if "value" in body else None
        return {"notes": controls.calibrate(body.get("step", ""), value, body.get("primaries"))}

    @routes.post("/flicker")
    def flicker() -> Json:
        _body()
        found = controls.flicker()
        words = [*found.lines(), *map(warning.describe, found.warnings)]
        waveform = {"seconds": found.seconds.tolist(), "light": found.light.round(4).tolist()}
        return {**found.to_dict(), "words": words, "waveform": waveform}

    @routes.post("/page/reset")
    def reset() -> Json:
        _body()
        controls.reset()
        return {}

    @routes.post("/page/hold")
    def hold() -> Json:
        controls.hold(_body(on=bool).get("on", True))
        return {}

    return routes


def _saved(log: Path) -> Blueprint:
    routes = Blueprint("saved", __name__)

    def attachment(number: int, part: Literal["picture", "arrays"], mimetype: str) -> Response:
        with LogReader(log, optional=True) as reader:
            data = reader.attachment(number, part) or abort(404, "there is no such saved reading")
        return Response(data, mimetype=mimetype)

    def download(
        lines: Callable[[Iterable[Record]], Iterator[str]], kind: str, start: str
    ) -> Response:
        with LogReader(log, optional=True) as reader:  # Whole, so that a fault is not a short file.
            text = start + "".join(lines(reader.records(saved_only=True)))
        return Response(text, mimetype=kind, headers={"Content-Disposition": "attachment"})

    @routes.get("/saved")
    def latest() -> Json:
        before = units.count(request.args["before"]) if "before" in request.args else None
        with LogReader(log, optional=True) as reader:
            found = reader.latest_saved(_SAVED_PAGE + 1, before)
        return {"readings": found[:_SAVED_PAGE], "more": len(found) > _SAVED_PAGE}

    @routes.get("/saved/<int:number>.jpg")
    def picture(number: int) -> Response:
        return attachment(number, "picture", "image/jpeg")

    @routes.get("/saved/<int:number>.npz")
    def arrays(number: int) -> Response:
        return attachment(number, "arrays", "application/octet-stream")

    @routes.get("/saved.csv")
    def table() -> Response:
        return download(csv_lines, "text/csv", "\ufeff")  # Excel needs the mark to see UTF-8.

    @routes.get("/saved.jsonl")
    def lines() -> Response:
        return download(json_lines, "application/jsonl", "")

    return routes


def _surveying(surveys: Surveys, log: Path) -> Blueprint:
    routes = Blueprint("surveying", __name__)
    routes.get("/survey")(surveys.state)

    @routes.post("/survey")
    def start() -> tuple[Json, int]:
        surveys.start(**_body(label=str, retake=str, resume=bool))
        return surveys.state(), 202

    @routes.post("/page/patterns")
    def serve() -> Json:
        _body()
        surveys.pattern_page()
        return surveys.state()

    @routes.get("/page/patterns.png")
    def code() -> Response:
        return _code(surveys.state()["patterns"] or abort(404, "no pattern page is served"))

    @routes.get("/surveys/<int:number>.html")
    def report(number: int) -> Response:
        with LogReader(log, optional=True) as reader:
            data = reader.survey_report(number) or abort(404, "there is no such survey")
        policy = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'"}
        return Response(data, mimetype="text/html", headers=policy)

    return routes


def _code(link: str) -> Response:
    file = io.BytesIO()
    segno.make_qr(link).save(file, kind="png", scale=6)
    return Response(file.getvalue(), mimetype="image/png")


def _look() -> Look:
    query = request.args
    if (layer := query.get("layer", Look.layer)) not in LAYERS:
        raise InputError(f"the layer must be one of {', '.join(LAYERS)}")
    height = units.count(query["height"]) if "height" in query else None
    if height and not WIDTH // 4 <= height <= 2 * WIDTH:
        raise InputError(f"the height must be from {WIDTH // 4} to {2 * WIDTH}")
    if "x" not in query:
        return Look(layer, height, is_turned="turned" in query)
    x, y = (units.real(query.get(name, "")) for name in "xy")
    if not (0 <= x <= 1 and 0 <= y <= 1):
        raise InputError("x and y must be from 0 to 1")
    return Look(layer, height, close_up=(x, y))


def _object() -> Json:
    """A form on another site cannot send this content type, even with an empty body."""
    if not request.is_json:
        abort(415, "send JSON, with Content-Type: application/json")
    try:
        body = request.get_json(silent=True) if request.get_data() else {}
    except RecursionError:
        body = None
    return body if isinstance(body, dict) else abort(400, "the body must be a JSON object")


def _body(**kinds: type) -> Json:
    body = _object()
    for name, value in body.items():
        if name not in kinds:
            raise InputError(f"this takes {', '.join(kinds) or 'nothing'}, not {name!r}")
        if not isinstance(value, kinds[name]):
            raise InputError(f"{name} must be {'text' if kinds[name] is str else 'true or false'}")
    return body
