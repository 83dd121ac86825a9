// The Survey dialog. The survey itself runs on the instrument, and goes on if this is closed.

import { ask, attempt, onEnter, onPress } from "./actions.js";
import { $, api, element, figure, sentence, verdictBadge } from "./common.js";
import { showReport } from "./surveys.js";

const POLL_MS = 400;
let latest = null; // the state that is drawn

/** Returns what to do as its dialog opens. */
export function setUpSurvey() {
  setInterval(() => $("#survey").open && api("survey").then(show, () => {}), POLL_MS);
  onPress($("#survey-start"), startUnit);
  onEnter($("#survey-label"), () => $("#survey-start").click());
  onPress($("#survey-resume"), () => start({ resume: true }));
  onPress($("#survey-report"), () => showReport(latest.id));
  for (const dialog of [$("#calibration"), $("#settings")]) {
    dialog.addEventListener("close", () => $("#survey").open && attempt(showNeeds));
  }
  return async () => {
    $("#survey-label").value = $("#label").value;
    latest = null;
    show(await api("page/patterns", {}));
    await showNeeds();
  };
}

/** Say what a survey lacks, beside the button that leads to it. */
async function showNeeds() {
  const { panel, region, viewing_distance: distance } = await api("settings");
  $("#survey-settings").hidden = Array.isArray(panel) && !!distance && !region;
  const { done } = await api("page/calibration");
  const missing = ["dark", "flat", "luminance"].filter((step) => !done.includes(step));
  $("#survey-calibration").hidden = !missing.length;
  $("#survey-calibration span").textContent = `Calibrate the camera first. A survey needs these steps: ${missing.join(", ")}.`;
}

async function start(body) {
  const state = await api("survey", body);
  show(state);
  if (state.error) throw new Error(sentence(state.error)); // It has ended already.
}

async function startUnit() {
  const { survey } = await api("survey");
  if (survey && !survey.is_complete) {
    const name = survey.label ? `The survey of ${survey.label}` : "This survey";
    const question = `${name} is not finished, and cannot be gone on with later. Its report stays under Earlier.`;
    if (!await ask(question, "Start the next unit")) return;
  }
  const label = $("#survey-label").value;
  await start({ label });
  $("#survey-label").value = ""; // or it would go on the next unit
  if ($("#label").value === label) $("#label").value = "";
}

function stepRow(step, advice, isRunning) {
  const isTaken = !step.warnings.includes("not_taken");
  const row = element("li");
  const verdict = isTaken ? verdictBadge(step.verdict) : element("b");
  const again = element("button", "Retake");
  again.setAttribute("aria-label", `Retake ${step.pattern}`);
  again.hidden = isRunning || !isTaken;
  onPress(again, () => start({ retake: step.pattern }));
  const jnd = isTaken ? `${figure(step.jnd)} JND` : "";
  row.append(element("span", sentence(step.pattern.replaceAll("-", " "))), element("span", jnd), verdict, again);
  if (isTaken && advice.length) row.append(element("p", advice.join(" "), "hint"));
  return row;
}

function show(state) {
  if (JSON.stringify(state) === JSON.stringify(latest)) return;
  const hasJustEnded = latest?.is_running && !state.is_running;
  latest = state;
  const { survey, is_running: isRunning } = state;
  $("#survey-setup").hidden = isRunning;
  $("#survey-setup").open = !survey;
  $("#survey-link").textContent = $("#survey-link").href = state.patterns ?? "";
  if (state.patterns) $("#survey-setup img").src = "/api/page/patterns.png";
  $("#survey-open").textContent = state.is_page_open ? "A display has the page open." : "No display has it open yet.";
  $("#survey .view").hidden = !isRunning;
  $("#survey-next").hidden = isRunning;
  $("#survey-start").textContent = survey ? "Next unit" : "Start";
  $("#survey-resume").hidden = isRunning || !survey || survey.is_complete;
  $("#survey-report").hidden = isRunning || !state.id;
  $("#survey-verdict").hidden = isRunning || !survey;
  $("#survey-scope").hidden = isRunning || !survey;
  $("#survey-scope").textContent = state.scope.join(" ");
  if (hasJustEnded && state.error) $("#survey .error").textContent = sentence(state.error);
  if (!survey) return;
  const label = survey.label ? ` ${survey.label}:` : "";
  $("#survey-verdict").replaceChildren(verdictBadge(survey.verdict), `${label} ${survey.summary}`);
  $("#survey ol").replaceChildren(...survey.steps.map((step) => stepRow(step, state.advice[step.pattern], isRunning)));
}
