// The picture: its layer, its size, and zooming to a defect.

import { $, element, toast } from "./common.js";

const WIDTH = 640; // of every picture
const REACH = 60; // CSS pixels from a defect, within which a tap means it
const look = { layer: "heat", layerBefore: null, closeUp: null, isWhole: false };
let marks = []; // of the picture shown: each defect's place in it, and then on the target

const isLarge = () => document.body.classList.contains("large");

/** For /api/view.jpg. `size` is that of the camera's frame. */
export function lookQuery(size) {
  const { width, height } = $("#frame").getBoundingClientRect();
  const query = new URLSearchParams({ layer: look.layer });
  if ($("#calibration").open) return "layer=picture";
  if (look.isWhole || !width) return query;
  query.set("height", Math.max(WIDTH / 4, Math.min(2 * WIDTH, Math.round((WIDTH * height) / width))));
  if (look.closeUp) [..."xy"].forEach((axis, at) => query.set(axis, look.closeUp[at]));
  else if (isLarge() && height > width && size?.[0] > size?.[1]) query.set("turned", "");
  return query;
}

/** A null `blob` takes the picture away. */
export function showPicture(blob, newMarks = []) {
  const old = $("#view").getAttribute("src");
  const url = blob && URL.createObjectURL(blob);
  for (const image of document.querySelectorAll(".view")) {
    if (url) image.src = url;
    else image.removeAttribute("src");
  }
  if (old) setTimeout(() => URL.revokeObjectURL(old), 2000);
  marks = newMarks;
  if (blob && look.closeUp && !marks.length) zoomTo(null); // The next unit needs the whole view.
}

/** Where the camera's whole frame, of `size`, lies in #frame: its zoom, and its left and top margins. */
export function framePlacing(size) {
  const { width, height } = $("#frame").getBoundingClientRect();
  const zoom = Math.min(width / size[0], height / size[1]);
  return { zoom, margins: [(width - zoom * size[0]) / 2, (height - zoom * size[1]) / 2] };
}

/** While a box or a corner is dragged, the picture must be the camera's whole frame. */
export function showWholeFrame(isWhole) {
  look.isWhole = isWhole;
  zoomTo(null);
}

export function showKey(scale) {
  const steps = scale.slice(1).map(([jnd, [red, green, blue]]) => {
    const step = element("span", jnd);
    step.style.borderColor = `rgb(${red} ${green} ${blue})`;
    return step;
  });
  $("#key").replaceChildren(element("span", "JND"), ...steps);
}

function zoomTo(mark) {
  if (mark && !look.closeUp && look.layer === "heat") { // Close up, it would cover the defect.
    chooseLayer("contrast");
    look.layerBefore = "heat";
  } else if (!mark && look.layerBefore) chooseLayer(look.layerBefore);
  look.closeUp = mark?.slice(2) ?? null;
  $("#zoom").setAttribute("aria-pressed", !!mark);
}

function chooseLayer(layer) {
  document.body.dataset.layer = look.layer = layer;
  look.layerBefore = null;
  for (const button of document.querySelectorAll("#looks [data-layer]")) {
    button.setAttribute("aria-pressed", button.dataset.layer === layer);
  }
}

const nearest = (distance) => marks.reduce((best, mark) => (distance(mark) < distance(best) ? mark : best), marks[0]);

export function setUpViewfinder() {
  chooseLayer(look.layer);
  for (const button of document.querySelectorAll("#looks [data-layer]")) {
    button.onclick = () => chooseLayer(button.dataset.layer);
  }
  $("#enlarge").onclick = () => {
    $("#enlarge").textContent = document.body.classList.toggle("large") ? "Shrink" : "Enlarge";
  };
  $("#zoom").onclick = () => { // Each press goes to the next defect, and the last goes back.
    if (!marks.length) toast("There is no defect to zoom to");
    const [x, y] = look.closeUp ?? [];
    zoomTo(marks[look.closeUp ? marks.indexOf(nearest((mark) => Math.hypot(mark[2] - x, mark[3] - y))) + 1 : 0]);
  };
  $("#view").onclick = ({ x, y }) => {
    const box = $("#view").getBoundingClientRect();
    const distance = (mark) => Math.hypot(box.x + mark[0] * box.width - x, box.y + mark[1] * box.height - y);
    const mark = nearest(distance);
    zoomTo(!look.closeUp && mark && distance(mark) < REACH ? mark : null);
  };
}
