// Drawing the state. With no live or held reading, no number is left on the page.

import { $, VERDICTS, element, figure, lengthText, observerText, referenceKind, sentence } from "./common.js";

const STATUS = { live: "● LIVE", held: "❚❚ HELD", stale: "NOT LIVE", lost: "NO CONNECTION" };
const UNKEPT = "The changed settings will not be kept after a restart. To keep them, set remember = true in the configuration.";

export function showState(state) {
  const { reading, status } = state;
  const hasFigure = reading?.jnd != null;
  document.body.dataset.status = status;
  setText("#status", STATUS[status]);
  setText("#source", !reading?.ppd ? "" : reading.simulated ? "simulated" : reading.source);
  setText("#against", sentence(state.reference ?? ""));
  setText("#jnd", figure(reading?.jnd));
  setText("#verdict", hasFigure ? (VERDICTS[reading.verdict] ?? state.headline.toUpperCase()) : "NO READING");
  $("#verdict").dataset.verdict = (hasFigure && reading.verdict) || "";
  const { hold, sweep, circle } = state.placement ?? {};
  const isSeeking = !!reading?.warnings.includes("no_panel");
  document.body.classList.toggle("seeking", isSeeking);
  $("#zoom").hidden = isSeeking;
  $("#corners").hidden = !isSeeking;
  setText("#meaning", hasFigure ? sentence(state.meaning) : (isSeeking && hold) || "");
  $("#detection").hidden = !reading?.detection_limit;
  setText("#detection", sentence(reading?.detection_limit?.words ?? ""));
  setText("#floor", hasFigure ? [
    state.settings.limit && `limit ${state.settings.limit}`,
    `noise floor ${figure(reading.noise_floor)}`,
    `${reading.averaged} frame${reading.averaged > 1 ? "s" : ""}`,
  ].filter(Boolean).join(" · ") : "");
  setText("#hold", status === "held" ? "Resume" : "Hold");
  $("#hold").setAttribute("aria-pressed", status === "held");
  for (const button of [$("#save"), $("#step-start"), $("#flicker-again")]) button.disabled = status === "lost" || !!state.activity;
  for (const bar of document.querySelectorAll(".activity")) {
    bar.hidden = !state.activity;
    bar.firstChild.textContent = `${state.activity ?? ""}…`;
  }
  showSweep(reading?.sweep, circle);
  showAveraging(reading?.progress);
  showPixelDefects(reading?.pixel_defects ?? []);
  setText("#placement", [hold, sweep].filter(Boolean).join(" "));
  showWarnings([...state.notices, ...Object.values(state.advice ?? {}), ...(state.has_unkept_changes ? [UNKEPT] : [])]);
  setText("#conditions", state.settings ? conditions(reading, state.settings) : "");
  showTrend(state.trend, state.settings?.limit);
}

function setText(selector, text) {
  if ($(selector).textContent !== text) $(selector).textContent = text;
}

function showSweep(share, circle) {
  $("#sweep").hidden = share == null;
  $("#sweep progress").value = share ?? 0;
  setText("#sweep span", share >= 0.95 ? "Sweep complete" : `Sweep ${Math.round(100 * share)}%: circle ${circle ? `${circle} across` : "the camera"}`);
}

function showAveraging(share) {
  $("#averaging").hidden = share == null || share >= 1;
  $("#averaging progress").value = share ?? 0;
  setText("#averaging span", `Averaging ${Math.floor(100 * share)}%`);
}

function showPixelDefects(defects) {
  const texts = defects.map(({ words, jnd }, at) => `#${at + 1} ${sentence(words)}: ${figure(jnd)} JND`);
  $("#first-pixel").hidden = !defects.length;
  setText("#first-pixel", sentence(defects[0]?.words ?? "") + (texts.length > 1 ? `, and ${texts.length - 1} more` : ""));
  if (texts.join("") === $("#pixels").textContent) return;
  $("#pixels").replaceChildren(...texts.map((text) => element("li", text)));
}

function showWarnings(texts) {
  const isOpen = document.body.classList.contains("details");
  setText("#details", isOpen ? "Close" : texts.length > 1 ? `${texts.length} warnings` : "Details");
  // A small screen shows the first alone, in as many whole lines as there is room for.
  const lines = $("#notes").clientHeight / parseFloat(getComputedStyle($("#notes")).lineHeight);
  $("#warnings").style.setProperty("--lines", Math.max(1, Math.floor(lines + 0.05)));
  if (texts.map(sentence).join("") === $("#warnings").textContent) return;
  $("#warnings").replaceChildren(...texts.map((text) => element("li", sentence(text))));
}

function conditions(reading, settings) {
  const kind = referenceKind(settings.reference);
  return [
    reading?.observer && observerText(reading),
    reading?.observer_luminance && "the heat map spreads beyond a blemish, so go by the rings",
    reading?.jnd_upper != null && (reading.jnd_upper > 1000 + 2 * reading.jnd ? `the true reading is at least ${figure(reading.jnd_lower)} JND`
      : `the true reading is from ${figure(reading.jnd_lower)} to ${figure(reading.jnd_upper)} JND`),
    settings.limit && `limit ${settings.limit}`,
    settings.viewing_distance && `seen from ${lengthText(settings.viewing_distance)}`,
    settings.camera_distance && `camera at ${lengthText(settings.camera_distance)}`,
    `${kind === "unit" ? "good unit as" : kind} reference`,
    settings.ignore && `${settings.ignore.length} part${settings.ignore.length > 1 ? "s" : ""} left out`,
    settings.corners && "corners marked by hand",
    reading?.rim_mm != null && `faint lines are not measured within ${+reading.rim_mm.toPrecision(2)} mm of an edge`,
    reading?.calibration && `calibration ${reading.calibration}, of ${reading.calibration_date ?? "unknown date"}`,
    reading?.nill != null && `Nill ${reading.nill.toExponential(2)}`,
    reading?.luminance && `${+reading.luminance.toPrecision(3)} cd/m²`,
    reading?.max_frequency && `resolves ${reading.max_frequency.toFixed(0)} c/deg`,
  ].filter(Boolean).join(" · ");
}

function showTrend(points, limit) {
  const recent = points.filter(([seconds]) => seconds >= -60);
  const top = 2 ** Math.ceil(Math.log2(1.2 * Math.max(1, limit ?? 0, ...recent.map(([, jnd]) => jnd))));
  const y = (jnd) => 100 - (100 * jnd) / top;
  const strokes = recent.map(([seconds, jnd], i) => {
    const [before, jndBefore] = recent[i - 1] ?? [];
    const isJoined = jndBefore != null && seconds - before < 3; // A gap stays a gap.
    return jnd == null ? "" : `${isJoined ? "L" : "M"}${seconds} ${y(jnd)}`;
  });
  $("#trend-line").setAttribute("d", strokes.join(""));
  $("#trend-limit").setAttribute("d", limit ? `M-60 ${y(limit)}H0` : "");
  setText("#trend-caption", recent.length ? `last minute, 0 to ${top} JND` : "");
}

export function showMeanings(meanings) {
  $("#help table").replaceChildren(...meanings.map(([least, words], at) => {
    const row = element("tr"), next = meanings[at + 1]?.[0];
    row.append(element("th", !least ? `under ${next}` : next ? `${least} to ${next}` : `${least} or more`), element("td", sentence(words)));
    return row;
  }));
}
