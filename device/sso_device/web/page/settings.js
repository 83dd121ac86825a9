// The settings, the reference, and dragging out a region or a part to leave out.

import { $, api, attempt, lengthText, panelText, referenceKind, toast } from "./common.js";
import { framePlacing, showWholeFrame } from "./viewfinder.js";

const OBSERVERS = {
  standard: { adapted: false, colour: null },
  adapted: { adapted: true, colour: null },
  colour: { adapted: null, colour: true },
};

/** Returns what to do as each of its dialogs opens. */
export function setUpSettings(page) {
  const form = $("#settings form");
  const choices = document.querySelectorAll("[data-reference]");
  const send = (path, body) => attempt(async () => {
    await api(path, body);
    $("#settings").close();
  });

  form.onsubmit = (event) => {
    event.preventDefault();
    const edited = [...form.querySelectorAll("input")].filter((input) => input.value !== input.defaultValue);
    const values = Object.fromEntries(edited.map((input) => [input.name, input.value.trim()]));
    const chosen = form.observer.value;
    if (chosen !== observerOf(page.state)) Object.assign(values, OBSERVERS[chosen]);
    if (chosen === "standard") delete values.luminance;
    else if ("luminance" in values && chosen === "adapted") values.adapted = true;
    send("settings", values);
  };
  form.observer.onchange = () => (form.luminance.disabled = form.observer.value === "standard");
  $("#focus").onclick = () => send("focus", {});
  $("#reset").onclick = () => send("page/reset", {});
  $("#region").onclick = () => {
    if (page.state.settings.region) return send("settings", { region: null });
    $("#settings").close();
    selectRegion(page, (region) => send("settings", { region }));
  };
  $("#ignore").onclick = () => {
    $("#settings").close();
    selectRegion(page, (box) => send("settings", { ignore: [...(page.state.settings.ignore ?? []), box] }));
  };
  $("#unignore").onclick = () => send("settings", { ignore: null });
  for (const choice of choices) {
    const { reference } = choice.dataset;
    choice.onclick = () => {
      $("#reference").close();
      if (reference === "unit") send("reference", {});
      else send("settings", { reference });
    };
  }

  return {
    reference() {
      const kind = referenceKind(page.state.settings.reference);
      for (const choice of choices) choice.setAttribute("aria-pressed", choice.dataset.reference === kind);
    },
    settings() {
      const now = page.state.settings;
      form.limit.defaultValue = now.limit ?? "";
      form.viewing_distance.defaultValue = lengthText(now.viewing_distance);
      form.camera_distance.defaultValue = lengthText(now.camera_distance);
      form.panel.defaultValue = panelText(now.panel);
      form.panel.disabled = !!now.region;
      form.resolution.defaultValue = now.resolution?.join("x") ?? "";
      form.resolution.disabled = !!now.region;
      form.operator.defaultValue = now.operator ?? "";
      form.luminance.defaultValue = now.luminance ?? "";
      form.reset();
      form.observer.value = observerOf(page.state);
      form.observer.onchange();
      $("#unignore").disabled = !now.ignore;
      $("#region").textContent = now.region ? "Clear the region" : "Choose a region";
      if (page.about.link) {
        $("#link").hidden = false;
        $("#link img").src = "/api/page/link.png";
        $("#link .hint").textContent = page.about.link;
      }
    },
  };
}

function observerOf({ settings, reading }) {
  if (settings.colour || reading?.observer?.endsWith("colour")) return "colour";
  return settings.adapted || settings.luminance || reading?.observer_luminance ? "adapted" : "standard";
}

/** A drag gives [x, y, width, height] in the frame's pixels. A tap cancels. */
function selectRegion(page, done) {
  const frame = $("#frame"), box = $("#selection");
  frame.classList.add("selecting");
  showWholeFrame(true);
  toast("Drag a box on the picture, or tap it to cancel", true, 5);
  frame.onpointerdown = (start) => {
    frame.setPointerCapture(start.pointerId);
    frame.onpointermove = ({ x, y }) => {
      const [left, top] = [Math.min(x, start.x), Math.min(y, start.y)];
      box.hidden = false;
      box.style.cssText = `left:${left}px;top:${top}px;width:${Math.abs(x - start.x)}px;height:${Math.abs(y - start.y)}px`;
    };
    frame.onpointerup = frame.onpointercancel = (end) => {
      frame.onpointerdown = frame.onpointermove = frame.onpointerup = frame.onpointercancel = null;
      frame.classList.remove("selecting");
      showWholeFrame(false);
      box.hidden = true;
      const size = page.state.size;
      if (end.type !== "pointerup" || !size?.[0] || Math.hypot(end.x - start.x, end.y - start.y) < 10) return;
      const [[x1, y1], [x2, y2]] = [start, end].map((point) => inFrame(point, size));
      done([Math.min(x1, x2), Math.min(y1, y2), Math.abs(x2 - x1), Math.abs(y2 - y1)]);
    };
  };
}

function inFrame({ x, y }, size) {
  const box = $("#frame").getBoundingClientRect(), { zoom, margins } = framePlacing(size);
  const place = [x - box.x, y - box.y];
  return size.map((side, axis) => Math.max(0, Math.min(side, Math.round((place[axis] - margins[axis]) / zoom))));
}
