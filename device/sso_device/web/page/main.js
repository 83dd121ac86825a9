// Polling the instrument, and the main screen's buttons.

import { setUpCalibration } from "./calibration.js";
import { $, api, attempt, toast } from "./common.js";
import { setUpCorners } from "./corners.js";
import { showFlicker } from "./flicker.js";
import { showMeanings, showState } from "./readout.js";
import { showSaved } from "./saved.js";
import { setUpSettings } from "./settings.js";
import { showSurvey } from "./survey.js";
import { lookQuery, setUpViewfinder, showKey, showPicture } from "./viewfinder.js";

const POLL_MS = 200;
const LOST_MS = 1500; // without an answer
const page = { state: null, about: null, answered: 0, outcome: null };
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const hasFrame = () => ["live", "held"].includes(document.body.dataset.status);

function showLost(cause = "the instrument does not answer; trying again") {
  showState({ status: "lost", notices: [cause], trend: [] });
  showPicture(null);
  page.outcome = null;
}

function checkAge() {
  if (hasFrame() && Math.abs(Date.now() - page.answered) > LOST_MS) showLost();
}

function announce({ activity, outcome }) {
  if (!activity && page.outcome != null && outcome.number !== page.outcome) toast(outcome.text, outcome.ok);
  if (!activity) page.outcome = outcome.number;
}

async function pollState() {
  for (; ; await pause(POLL_MS)) {
    if (document.hidden) continue;
    try {
      if (!page.about) {
        page.about = await api("page/about", null, AbortSignal.timeout(LOST_MS));
        showKey(page.about.scale);
        showMeanings(page.about.meanings);
      }
      const asked = Date.now();
      page.state = await api("page/state", null, AbortSignal.timeout(LOST_MS));
      page.answered = asked;
      showState(page.state);
      announce(page.state);
      checkAge();
    } catch (error) {
      showLost(error.message);
    }
  }
}

async function pollPicture() {
  for (; ; await pause(POLL_MS)) {
    let blob = null, marks = [];
    try {
      if (hasFrame() && !document.hidden) {
        const signal = AbortSignal.timeout(2 * LOST_MS);
        const response = await fetch(`/api/view.jpg?${lookQuery(page.state.size)}`, { signal });
        if (response.ok) [blob, marks] = [await response.blob(), JSON.parse(response.headers.get("Marks"))];
      }
    } catch {
      // The picture goes, and the state's own poll says why.
    }
    showPicture(hasFrame() ? blob : null, marks);
  }
}

const isHeld = () => document.body.dataset.status === "held";
const save = () => attempt(async () => {
  const label = $("#label").value;
  await api("save", { label, held: isHeld() });
  if ($("#label").value === label) $("#label").value = ""; // or it would go on the next unit
});
for (const button of document.querySelectorAll(".activity button")) {
  button.onclick = () => attempt(() => api("cancel", {}));
}
$("#details").onclick = () => $("#details").setAttribute("aria-expanded", document.body.classList.toggle("details"));
$("#hold").onclick = () => attempt(() => api("page/hold", { on: !isHeld() }));
$("#save").onclick = save;
$("#label").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  save();
  $("#label").select(); // A barcode reader's next scan then replaces it.
});

const openers = { ...setUpSettings(page), calibration: setUpCalibration(page), flicker: showFlicker, survey: showSurvey, saved: showSaved };
for (const button of document.querySelectorAll("[data-opens]")) {
  button.onclick = () => {
    if (!page.state) return;
    $(`#${button.dataset.opens}`).showModal();
    attempt(() => openers[button.dataset.opens]?.());
  };
}
for (const button of document.querySelectorAll("[data-closes]")) {
  button.onclick = () => button.closest("dialog").close();
}

document.addEventListener("visibilitychange", checkAge); // A phone that wakes has an old page.
setInterval(checkAge, 100);
setUpViewfinder();
setUpCorners(page);
pollState();
pollPicture();
