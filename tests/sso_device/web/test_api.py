import csv
import io
import json
import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from PIL import Image

from benchmarks.trial import Trial
from sso_device.calibration import steps
from sso_device.calibration.lookup import default_path
from sso_device.folders import data_folder
from sso_device.web.access import Access, parse_address
from sso_device.web.app import make_app
from sso_device.web.state import PageState
from sso_edge import visibility
from tests.running import PLAIN, SPOTTED, Blemish, Panel, until

PIXEL_MM = 2.8e-3 * (150 - 4.74) / 4.74


def test_a_script_gets_the_true_reading_with_its_defects(start):
    running = start("--web 0 --limit 1")
    assert running.announced.startswith("Dashboard: http://127.0.0.1:")
    saved = running.ask("/api/save", {"label": "unit 7"})
    assert (saved.status, saved.json["label"], saved.json["averaged"]) == (201, "unit 7", 4)
    for reading in (saved.json, running.ask("/api/reading").json):
        assert reading["jnd"] == pytest.approx(Trial(SPOTTED).truth().jnd, rel=0.05)
        assert reading["verdict"] == "fail"
        assert len(reading["defects"]) == 2
        for defect, blemish in zip(reading["defects"], SPOTTED.blemishes, strict=True):
            place = 384 + blemish.x / PIXEL_MM, 216 + blemish.y / PIXEL_MM
            assert (defect["x"], defect["y"]) == pytest.approx(place, abs=25)

    picture = np.asarray(Image.open(io.BytesIO(running.ask("/api/saved/1.jpg").data)), float)
    x, y = (round(saved.json["peak"][axis] * 640 / 768) for axis in "xy")
    assert picture[y, x, 0] > 2 * picture[y, x, 2]  # 4 JND is red.
    assert np.load(io.BytesIO(running.ask("/api/saved/1.npz").data))["map"].max() > 3


@pytest.mark.parametrize("average", [16, pytest.param(32, marks=pytest.mark.slow)])
def test_save_uses_a_finished_average_unless_a_fresh_one_is_asked_for(start, average):
    running = start(f"--web 0 --average {average} --limit 1")
    for body, is_new in (({}, False), ({"fresh": True}, True)):
        running.next(lambda live: live.averaged == average)
        before, saved = len(running.readings), running.ask("/api/save", body).json
        restarts = [live for live in running.readings[before:] if live.averaged == 1]
        assert (saved["averaged"], bool(restarts)) == (average, is_new)
        assert saved["frame"] >= before + (average if is_new else 5)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param(0, 0.035, marks=pytest.mark.slow),
        pytest.param(0.012, 0.032, marks=pytest.mark.slow),
        pytest.param(0.019, 0.034, marks=pytest.mark.slow),
        (0.026, 0.032),
    ],
)
def test_a_finished_average_never_passes_the_worse_unit_after_it(start, world, first, second):
    good, bad = (Panel(50, 27, blemishes=(Blemish(12, -3, 2, 2, -c),)) for c in (first, second))
    world.panel, truth = good, Trial(bad).truth().jnd
    running = start("--web 0 --average 32 --limit 1")
    running.next(lambda live: live.averaged == 32)
    world.panel = bad
    saved = running.ask("/api/save", {}).json
    assert 1 < truth < 1.3 and saved["jnd"] == pytest.approx(truth, rel=0.1)


def test_an_absurd_limit_does_not_stop_a_save(start):
    assert start("--web 0 --limit 1e-200").ask("/api/save", {}).json["verdict"] == "fail"


def test_every_long_action_can_be_cancelled_and_then_changes_nothing(start, monkeypatch):
    monkeypatch.setitem(steps.FRAMES, "flat", 10**6)
    running = start("--web 0 --average 5000")
    ask, before = running.ask, running.ask("/api/settings").json
    assert ask("/api/cancel", {}).json == {"cancelled": False}
    for path, body, words in (
        ("save", {}, "frames"),
        ("reference", {}, "frames"),
        ("calibrate", {"step": "flat"}, "%"),
    ):
        with ThreadPoolExecutor() as pool:
            answer = pool.submit(ask, f"/api/{path}", body)
            until(lambda: words in (running.controls.activity or ""))  # noqa: B023
            assert ask("/api/cancel", {}).json == {"cancelled": True}
        assert (answer.result().status, "cancelled" in answer.result().json["error"]) == (409, True)
    assert (ask("/api/settings").json, ask("/api/saved").json["readings"]) == (before, [])
    assert not default_path("demo", 0).exists()
    assert running.next(lambda live: live.reading)


def test_a_saved_reading_is_relabelled_and_withdrawn_but_its_record_stays(start, cli):
    ask = start("--web 0 --average 1").ask
    first = ask("/api/save", {"label": "unti 7"}).json
    ask("/api/saved/1", {"label": "=unit 7"})
    now = ask("/api/saved/1", {"withdrawn": True}).json
    assert (now["label"], now["first_label"], now["withdrawn"]) == ("=unit 7", "unti 7", True)
    assert (now["jnd"], now["uuid"], len(now["amendments"])) == (first["jnd"], first["uuid"], 2)
    assert "=unit 7 (WITHDRAWN)" in cli("log").out
    assert not ask("/api/saved/1", {"withdrawn": False}).json["withdrawn"]
    for number, body, status in ((2, {"label": ""}, 404), (1, {}, 400), (1, {"label": "\n"}, 400)):
        assert ask(f"/api/saved/{number}", body).status == status


@pytest.mark.parametrize("turns", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_a_label_never_goes_on_another_units_reading(start, world, turns):
    running = start("--web 0 --average 1 --limit 1")
    for panel, verdict in [(PLAIN, "pass"), (SPOTTED, "fail")] * turns:
        world.panel = panel
        assert running.ask("/api/save", {}).json["verdict"] == verdict
    running.close()

    running = start("--web 0 --average 12")

    def swap(snapshot):
        if snapshot.epoch and snapshot.live.averaged == 5:
            world.panel = PLAIN

    running.station.add_output(swap)
    assert "target changed" in running.ask("/api/save", {"fresh": True}).json["error"]


def test_labels_stay_text_in_every_export(start):
    ask = start("--web 0 --average 1").ask
    labels = ["=1+1", "'); DROP TABLE saved", '<img src=x>,"é"', "a;@b", "می\u200cشود"]
    for label in labels:
        assert ask("/api/save", {"label": label}).json["label"] == label
    assert [r["label"] for r in ask("/api/saved").json["readings"]] == labels[::-1]
    assert [
        json.loads(line)["label"] for line in ask("/api/saved.jsonl").data.splitlines()
    ] == labels
    rows = csv.DictReader(io.StringIO(ask("/api/saved.csv").data.decode("utf-8-sig")))
    assert [row["label"] for row in rows] == ["'=1+1", *labels[1:3], "a;'@b", labels[4]]
    assert [r["id"] for r in ask("/api/saved?before=3").json["readings"]] == [2, 1]


def test_settings_take_effect_before_the_answer(start):
    ask = start("--web 0").ask
    before = ask("/api/reading").json
    assert ask("/api/settings", {"limit": "9,5"}).json["limit"] == 9.5
    assert ask("/api/reading").json["verdict"] == "pass"
    assert ask("/api/settings", {"viewing_distance": "120 cm"}).json["viewing_distance"] == 1.2
    assert ask("/api/reading").json["ppd"] == pytest.approx(2 * before["ppd"], rel=0.01)


def test_a_region_keeps_the_panels_scale_and_gives_the_panel_back(start):
    ask = start("--web 0").ask
    whole = ask("/api/save", {}).json
    ask("/api/settings", {"region": [400, 90, 230, 200]})
    part = ask("/api/save", {}).json
    assert part["corners"] is None
    assert part["ppd"] == pytest.approx([whole["ppd"]] * 2, rel=0.02)
    assert part["jnd"] == pytest.approx(whole["jnd"], rel=0.1)
    assert ask("/api/settings", {"region": None}).json["panel"] == [0.05, 0.027]
    assert ask("/api/reading").json["corners"]


def test_bad_requests_change_nothing_and_measuring_goes_on(start):
    running = start("--web 0")
    before = running.ask("/api/settings").json
    for path, body, status, cause in [
        ("settings", {"limit": -1}, 400, "limit"),
        ("settings", {"limit": True}, 400, "limit"),
        ("settings", b'{"limit": NaN}', 400, "limit"),
        ("settings", {"limit": 2, "viewing_distance": "60"}, 400, "unit"),
        ("settings", {"viewing_distance": 1e-9}, 400, "check the units"),
        ("settings", {"viewing_distance": None}, 400, "viewing-distance"),
        ("settings", {"region": [700, 0, 200, 200]}, 400, "not inside"),
        ("settings", {"region": [0, 0, 99, 99], "panel": "1x1m"}, 400, "scale"),
        ("settings", {"region": [0, 0, 99, 10**400]}, 400, "in the frame"),
        ("settings", {"camera_distance": 1e300}, 400, "no length"),
        ("settings", {"region": [0, 0, 1.5, 2]}, 400, "whole numbers"),
        ("settings", {"reference": "good.npz"}, 400, "smoothed or uniform"),
        ("settings", {"reference": ["uniform"]}, 400, "smoothed or uniform"),
        ("settings", {"ignore": "mask.png"}, 400, "X,Y,W,H"),
        ("settings", {"panel": [1, None]}, 400, "panel"),
        ("settings", {"model": "a"}, 400, "no setting"),
        ("settings", b"[", 400, "JSON object"),
        ("settings", b"[" * 4000, 400, "JSON object"),
        ("save", {"label": 5}, 400, "text"),
        ("save", {"label": "a\nb"}, 400, "one line"),
        ("save", {"label": "\ud800"}, 400, "one line"),
        ("save", {"label": "a" * 201}, 400, "200"),
        ("save", {"label": "a" * 5000}, 413, "limit"),
        ("save", {"held": True}, 409, "held"),
        ("calibrate", {"step": "bright"}, 400, "one of"),
        ("calibrate", {"step": "luminance"}, 400, "meter"),
        (f"saved/{10**30}.jpg", None, 404, "no such"),
        ("settings", {"adapted": "yes"}, 400, "true or false"),
        ("view.jpg?layer=x", None, 400, "one of"),
        ("view.jpg?x=2&y=0", None, 400, "0 to 1"),
        ("view.jpg?height=99999", None, 400, "height"),
        ("saved?before=x", None, 400, "whole number"),
        ("save", None, 405, "method"),
    ]:
        answer = running.ask(f"/api/{path}", body)
        assert (answer.status, cause in answer.json["error"]) == (status, True), answer.json
    assert running.ask("/api/settings").json == before
    assert running.ask("/api/saved").json["readings"] == []
    assert running.next().reading


def test_a_good_unit_and_the_settings_outlast_a_restart(start, world):
    first = start("--web 0 --remember --limit 1")
    first.ask("/api/settings", {"limit": 2})
    assert first.ask("/api/reference", {}).status == 200
    assert first.ask("/api/settings", {"viewing_distance": 1}).status == 400
    first.close()
    assert not (data_folder() / "settings.json").exists()  # That is a real camera's.

    second = start("--web 0 --remember --limit 1")
    same = second.ask("/api/save", {}).json
    assert (same["verdict"], same["conditions"]["limit"]) == ("pass", 2)
    world.panel = PLAIN
    truth = visibility(PLAIN.ideal(10.472 / 60), SPOTTED.ideal(10.472 / 60), 60).jnd
    assert second.ask("/api/save", {}).json["jnd"] == pytest.approx(truth, rel=0.1)
    second.close()
    assert start("--remember --limit 3").station.settings.reference is None


def test_an_old_number_is_never_served(start, world):
    running = start("--web 0")
    world.flowing.clear()
    until(lambda: running.ask("/api/reading").status == 503)
    state = running.ask("/api/page/state").json
    assert (state["status"], state["reading"]) == ("stale", None)
    assert running.ask("/api/view.jpg").status == 503
    world.unplugged = True
    world.flowing.set()
    until(lambda: "cable" in running.ask("/api/reading").json.get("error", ""))
    assert running.ask("/api/save", {}).status == 503
    world.unplugged = False
    until(lambda: running.ask("/api/reading").status == 200)


def test_what_never_settles_is_not_saved_and_one_action_runs_at_a_time(start, world):
    running, answers = start("--web 0"), []
    world.panel = Panel(20, 27)
    waiting = threading.Thread(target=lambda: answers.append(running.ask("/api/save", {})))
    world.flowing.clear()
    waiting.start()
    until(lambda: running.controls.activity)
    assert running.ask("/api/reference", {}).status == 409
    world.flowing.set()
    waiting.join()
    assert (answers[0].status, "no lit panel" in answers[0].json["error"]) == (409, True)


def test_clients_that_stall_hold_up_neither_measuring_nor_others(start):
    running = start("--web 0")
    whole = b"GET /api/view.jpg HTTP/1.1\r\nHost: localhost\r\n\r\n"
    stalled = [socket.create_connection(("127.0.0.1", running.ask.port)) for _ in range(12)]
    for number, connection in enumerate(stalled):
        connection.sendall(whole * 40 if number % 2 else whole[:30])
    assert running.ask("/api/save", {}).status == 201
    for connection in stalled:
        connection.close()
    assert running.next().reading


def test_foreign_hosts_and_origins_are_refused(start):
    ask = start("--web 0 --web-name photometer.example --average 1").ask
    for headers, status in [
        ({"Host": "localhost:9"}, 201),
        ({"Host": "[::1]:9", "Origin": "http://[::1]:9"}, 201),
        ({"Host": "photometer.example"}, 201),
        ({"Host": "stranger.example"}, 403),
        ({"Host": "localhost.stranger.example"}, 403),
        ({"Host": "192.0.2.1"}, 403),
        ({"Origin": "http://stranger.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ]:
        assert ask("/api/save", {}, headers).status == status, headers


def test_off_loopback_every_route_needs_the_token(start):
    running = start("--web 0.0.0.0:0")
    token, ask = re.search(r"token=(\S+)", running.announced)[1], running.ask
    app = make_app(PageState(running.controls), Access(*parse_address("0")))
    for rule in app.url_map.iter_rules():
        path = re.sub("<.*?>", "1", rule.rule.replace("<path:filename>", "main.js"))
        body = {} if "POST" in rule.methods else None
        for headers in ({}, {"Authorization": "Bearer é" + token}, {"Cookie": "a=b"}):
            assert ask(path, body, headers).status == 401, path
    assert ask("/nothing").status == ask("/?token=").status == 401
    assert ask("/api/reading", None, {"Authorization": f"Bearer {token}"}).status == 200

    entry = ask(f"/?token={token}")
    cookie = entry.getheader("Set-Cookie")
    assert (entry.status, entry.getheader("Location"), "HttpOnly" in cookie) == (303, "/", True)
    admitted = {"Cookie": cookie.split(";")[0]}
    assert ask("/", None, admitted).status == 200
    assert ask("/", None, admitted | {"Host": "stranger.example"}).status == 403
    assert (data_folder() / "token").stat().st_mode & 0o777 == 0o600

    code = cv2.imdecode(np.frombuffer(ask("/api/page/link.png", None, admitted).data, np.uint8), 0)
    assert cv2.QRCodeDetector().detectAndDecode(code)[0] == running.announced.split()[1]
    running.close()
    assert token in start("--web 0.0.0.0:0").announced


def test_bad_usage_is_one_line(cli, free_port):
    np.save("a.npy", np.ones((9, 9)))
    assert cli("live --source demo --web pi.example").refused("IP address")
    assert cli("live --source demo --web 70000").refused("IP address")
    assert cli("live --source a.npy --ppd 30 --web").refused("a file")
    assert cli("live --source demo --web-name a").refused("needs --web")
    assert cli("live --web 0").status == 3
    with socket.create_server(("127.0.0.1", free_port)):
        assert cli("live --source demo --web", free_port).refused("in use")


def test_parts_are_left_out_by_text_or_by_the_frames_pixels_but_never_by_a_file(start):
    running = start("--web 0 --limit 1")
    x, y = running.ask("/api/reading").json["peak"].values()
    boxes = [[x - 70, y - 70, 140, 140], "8,13,9,9mm"]
    drawn, typed = running.ask("/api/settings", {"ignore": boxes}).json["ignore"]
    left, top, width, height = map(float, drawn.removesuffix("%").split(","))
    assert (left + width / 2, top + height / 2, typed) == (
        pytest.approx(74, abs=3),
        pytest.approx(39, abs=5),
        "8,13,9,9mm",
    )
    assert running.ask("/api/save", {}).json["verdict"] == "pass"
    for bad in ({"ignore": ["good.npz"]}, {"ignore": [[0, 0, 5, 5]]}, {"region": [0, 0, 99, 99]}):
        assert running.ask("/api/settings", bad).status == 400
    assert running.ask("/api/settings", {"ignore": None}).json["ignore"] is None
    assert running.ask("/api/save", {}).json["verdict"] == "fail"
