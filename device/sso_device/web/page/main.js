// Polling the instrument, and the main screen's buttons.

import { attempt, onEnter, onPress, openDialog } from "./actions.js";
import { setUpCalibration } from "./calibration.js";
import { $, api, toast } from "./common.js";
import { setUpCorners } from "./corners.js";
import { showFlicker } from "./flicker.js";
import { showMeanings, showState } from "./readout.js";
import { setUpReference } from "./reference.js";
import { showSaved } from "./saved.js";
import { setUpSettings } from "./settings.js";
import { setUpSurvey } from "./survey.js";
import { showSurveys } from "./surveys.js";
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
let labelBeingSaved = null;

async function save() {
  const label = $("#label").value;
  if (label === labelBeingSaved) return; // Enter was pressed twice.
  labelBeingSaved = label;
  try {
    await api("save", { label, held: isHeld() });
  } finally {
    labelBeingSaved = null;
  }
  if ($("#label").value === label) $("#label").value = ""; // or it would go on the next unit
}

for (const button of document.querySelectorAll(".activity button")) onPress(button, () => api("cancel", {}));
$("#details").onclick = () => $("#details").setAttribute("aria-expanded", document.body.classList.toggle("details"));
onPress($("#hold"), () => api("page/hold", { on: !isHeld() }));
onPress($("#save"), save);
onEnter($("#label"), () => {
  attempt(save);
  $("#label").select(); // A barcode reader's next scan then replaces it.
});

for (const button of document.querySelectorAll("[data-closes]")) {
  onPress(button, () => button.closest("dialog").close());
}
// What to do as each dialog opens.
const openers = {
  reference: setUpReference(page),
  settings: setUpSettings(page),
  calibration: setUpCalibration(page),
  flicker: showFlicker,
  survey: setUpSurvey(),
  surveys: showSurveys,
  saved: showSaved,
};
for (const button of document.querySelectorAll("[data-opens]")) {
  onPress(button, () => {
    if (!page.state) return;
    openDialog($(`#${button.dataset.opens}`));
    attempt(() => openers[button.dataset.opens]?.());
  });
}

document.addEventListener("visibilitychange", checkAge); // A phone that wakes has an old page.
setInterval(checkAge, 100);
setUpViewfinder();
setUpCorners(page);
pollState();
pollPicture();
