// The settings, and dragging out a region or a part to leave out.

import { ask, attempt, onPress } from "./actions.js";
import { $, api, lengthText, panelText, referenceKind, toast } from "./common.js";
import { markCorners } from "./corners.js";
import { framePlacing, showWholeFrame } from "./viewfinder.js";

const OBSERVERS = {
  standard: { adapted: false, colour: null },
  adapted: { adapted: true, colour: null },
  colour: { adapted: null, colour: true },
};

const dialog = $("#settings");
const form = $("#fields");

/** Returns what to do as its dialog opens. */
export function setUpSettings(page) {
  const change = (values) => attempt(() => api("settings", values));

  /** Every way out but Apply and Undo goes through here, so nothing typed is lost in silence. */
  async function leave() {
    const values = editedValues();
    const isEdited = Object.keys(values).length > 0;
    if (isEdited && await ask("What you have typed is not applied yet.", "Apply it", "Drop it")) {
      await api("settings", values);
    }
    dialog.close();
  }

  function onLeave(button, action) {
    onPress(button, async () => {
      await leave();
      await action();
    });
  }

  onPress($("#apply"), async () => {
    await api("settings", editedValues());
    dialog.close();
  });
  onPress($("#settings-close"), leave);
  dialog.oncancel = (event) => { // Escape, or a phone's Back
    event.preventDefault();
    attempt(leave);
  };
  onPress($("#reset"), async () => {
    if (!await ask(undoQuestion(page.state), "Undo all")) return;
    await api("page/reset", {});
    dialog.close();
  });
  onLeave($("#focus"), () => api("focus", {}));
  onLeave($("#mark"), () => markCorners(page.state));
  onLeave($("#region"), () => (page.state.settings.region ? change({ region: null }) : selectRegion(page, (region) => change({ region }))));
  onLeave($("#ignore"), () => selectRegion(page, (box) => change({ ignore: [...(page.state.settings.ignore ?? []), box] })));
  onLeave($("#unignore"), () => change({ ignore: null }));
  form.observer.onchange = () => (form.luminance.disabled = form.observer.value === "standard");
  return () => fillIn(page);
}

function fillIn({ state, about }) {
  const now = state.settings;
  form.limit.defaultValue = now.limit ?? "";
  form.viewing_distance.defaultValue = lengthText(now.viewing_distance);
  form.camera_distance.defaultValue = lengthText(now.camera_distance);
  form.panel.defaultValue = panelText(now.panel);
  form.panel.disabled = !!now.region;
  form.resolution.defaultValue = now.resolution?.join("x") ?? "";
  form.resolution.disabled = !!now.region;
  form.operator.defaultValue = now.operator ?? "";
  form.luminance.defaultValue = now.luminance ?? "";
  for (const option of form.observer.options) option.defaultSelected = option.value === observerOf(state);
  form.reset();
  form.observer.onchange();
  $("#unignore").disabled = !now.ignore;
  $("#region").textContent = now.region ? "Clear the region" : "Choose a region";
  if (about.link) {
    $("#link").hidden = false;
    $("#link img").src = "/api/page/link.png";
    $("#link .hint").textContent = about.link;
  }
}

/** The settings that differ from those which the dialog opened with. */
function editedValues() {
  const edited = [...form.querySelectorAll("input")].filter((input) => input.value !== input.defaultValue);
  const values = Object.fromEntries(edited.map((input) => [input.name, input.value.trim()]));
  const [chosen] = form.observer.selectedOptions;
  if (!chosen.defaultSelected) Object.assign(values, OBSERVERS[chosen.value]);
  if (chosen.value === "standard") delete values.luminance;
  else if ("luminance" in values && chosen.value === "adapted") values.adapted = true;
  return values;
}

function undoQuestion({ settings, reference }) {
  const sentences = ["Put every setting back as it was at the start?"];
  if (settings.limit) sentences.push(`The limit is now ${settings.limit}.`);
  if (referenceKind(settings.reference) === "unit") sentences.push(`The reference is ${reference}, which stays stored.`);
  return sentences.join(" ");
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
