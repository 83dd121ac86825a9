"""The routes that sum up the lot in the instrument's log."""

from pathlib import Path

from flask import Blueprint, Response

from sso_device.log.reader import LogReader
from sso_device.lot.report import lot_report
from sso_device.lot.summary import LotSummary
from sso_device.lot.units import units_in
from sso_device.web.request_parsing import Json
from sso_edge.desk.markup import POLICY


def lot_routes(log_path: Path) -> Blueprint:
    """The routes that give the lot's summary, as JSON and as a page."""
    routes = Blueprint("lot", __name__)

    def current_lot() -> LotSummary:
        """The lot as the log has it now."""
        with LogReader(log_path, optional=True) as reader:
            return LotSummary(units_in(reader))

    @routes.get("/lot")
    def summary() -> Json:
        """The summary, as `log summary --json` prints it."""
        return current_lot().to_dict()

    @routes.get("/lot.html")
    def report() -> Response:
        """The lot's report, with a way back for a screen that has no browser's buttons."""
        page = lot_report(current_lot(), log_path.stem, back_link="/")
        headers = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'"}
        return Response(page, mimetype="text/html", headers=headers)

    return routes
