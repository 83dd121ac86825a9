// The Survey dialog. The survey itself runs on the instrument, and goes on if this is closed.

import { $, api, attempt, element, figure, sentence, VERDICTS } from "./common.js";

const POLL_MS = 400;
let drawn = "";

const start = (body) => attempt(async () => show(await api("survey", body)));

function stepRow(step, advice, isRunning) {
  const isTaken = !step.warnings.includes("not_taken");
  const row = element("li");
  const verdict = element("b", isTaken ? VERDICTS[step.verdict] : "");
  verdict.dataset.verdict = step.verdict;
  const again = element("button", "Retake");
  again.setAttribute("aria-label", `Retake ${step.pattern}`);
  again.hidden = isRunning || !isTaken;
  again.onclick = () => start({ retake: step.pattern });
  const jnd = isTaken ? `${figure(step.jnd)} JND` : "";
  row.append(element("span", sentence(step.pattern.replaceAll("-", " "))), element("span", jnd), verdict, again);
  const reasons = [step.error, ...advice].filter(Boolean).join(" ");
  if (isTaken && reasons) row.append(element("p", reasons, "hint"));
  return row;
}

function show(state) {
  if (drawn === (drawn = JSON.stringify(state))) return;
  const { survey, is_running: isRunning } = state;
  $("#survey-setup").hidden = isRunning;
  $("#survey-setup").open = !survey;
  $("#survey-link").textContent = $("#survey-link").href = state.patterns ?? "";
  if (state.patterns) $("#survey-setup img").src = "/api/page/patterns.png";
  $("#survey-open").textContent = state.is_page_open ? "A display has the page open." : "No display has it open yet.";
  $("#survey .view").hidden = !isRunning;
  $("#survey-start").hidden = isRunning;
  $("#survey-start").textContent = survey ? "Next unit" : "Start";
  $("#survey-resume").hidden = isRunning || !survey || survey.is_complete;
  $("#survey-report").hidden = isRunning || !state.id;
  $("#survey-report").href = `/api/surveys/${state.id}.html`;
  $("#survey-verdict").hidden = isRunning || !survey;
  $("#survey-scope").hidden = isRunning || !survey;
  $("#survey-scope").textContent = state.scope.join(" ");
  if (state.error) $("#survey .error").textContent = sentence(state.error);
  if (!survey) return;
  $("#survey-verdict b").textContent = VERDICTS[survey.verdict];
  $("#survey-verdict b").dataset.verdict = survey.verdict;
  $("#survey-verdict span").textContent = `${survey.label} ${survey.summary}`;
  $("#survey ol").replaceChildren(...survey.steps.map((step) => stepRow(step, state.advice[step.pattern], isRunning)));
}

export async function showSurvey() {
  show(await api("page/patterns", {}));
}

setInterval(() => $("#survey").open && api("survey").then(show, () => {}), POLL_MS);
$("#survey-resume").onclick = () => start({ resume: true });
$("#survey-start").onclick = () => attempt(async () => {
  show(await api("survey", { label: $("#label").value }));
  $("#label").value = ""; // or it would go on the next unit
});
