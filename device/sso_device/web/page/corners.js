// Marking the panel's four corners by dragging them, for a panel that is not found by itself.

import { onPress } from "./actions.js";
import { $, api, toast } from "./common.js";
import { framePlacing, showWholeFrame } from "./viewfinder.js";

// Where the handles start with no panel, as shares of the frame, clockwise from the top left.
const FIRST_GUESS = [[0.2, 0.2], [0.8, 0.2], [0.8, 0.8], [0.2, 0.8]];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const handles = [...document.querySelectorAll("#outline button")];
let corners = [], size = null; // in the frame's pixels

export function setUpCorners(page) {
  async function send(value) {
    await api("settings", { corners: value });
    showMarking(false);
  }
  $("#corners").onclick = () => markCorners(page.state);
  onPress($("#corners-use"), () => send(corners.map((corner) => corner.map(Math.round))));
  onPress($("#corners-clear"), () => send(null));
  $("#corners-back").onclick = () => showMarking(false);
  handles.forEach(makeMovable);
  new ResizeObserver(draw).observe($("#frame"));
}

export function markCorners({ size: frameSize, settings, reading }) {
  if (!frameSize?.[0]) return toast("There is no picture to mark", false);
  size = frameSize;
  const known = reading?.corners ?? settings.corners;
  corners = (known ?? FIRST_GUESS.map(([x, y]) => [x * size[0], y * size[1]])).map(withinFrame);
  $("#corners-clear").disabled = !settings.corners;
  showMarking(true);
  toast("Drag each ring to a corner of the lit area");
}

function showMarking(isOn) {
  document.body.classList.toggle("marking", isOn);
  showWholeFrame(isOn);
  draw();
}

const withinFrame = (corner) => corner.map((value, axis) => Math.max(0, Math.min(size[axis] - 1, value)));

function makeMovable(handle, at) {
  /** `steps` are in CSS pixels. A ring moves with the finger, and does not jump under it. */
  const move = (from, steps) => {
    corners[at] = withinFrame(from.map((value, axis) => value + steps[axis] / framePlacing(size).zoom));
    draw();
  };
  handle.onpointerdown = (start) => {
    const from = corners[at];
    handle.setPointerCapture(start.pointerId);
    handle.onpointermove = ({ x, y }) => move(from, [x - start.x, y - start.y]);
  };
  handle.onlostpointercapture = () => (handle.onpointermove = null);
  handle.onkeydown = ({ key }) => {
    if (key in ARROWS) move(corners[at], ARROWS[key]);
  };
}

function draw() {
  if (!size) return;
  const { zoom, margins } = framePlacing(size);
  const places = corners.map((corner) => corner.map((value, axis) => margins[axis] + (value + 0.5) * zoom));
  $("#outline polygon").setAttribute("points", places.join(" "));
  places.forEach(([x, y], at) => Object.assign(handles[at].style, { left: `${x}px`, top: `${y}px` }));
}
