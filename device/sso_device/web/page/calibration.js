// Leading the user through the steps, and saying which are still needed.

import { onPress, watchDialog } from "./actions.js";
import { $, api, element, sentence } from "./common.js";

/** Returns what to do as its dialog opens. */
export function setUpCalibration(page) {
  let index = 0;
  const steps = () => Object.entries(page.about.steps);
  const isLast = () => index === steps().length - 1;

  function show(number) {
    index = number;
    const [name, instruction] = steps()[index];
    $("#step-title").textContent = `Step ${index + 1} of ${steps().length}: ${name}`;
    $("#step-instruction").textContent = instruction;
    $("#step-result").textContent = $("#calibration .error").textContent = "";
    $("#meter").hidden = name !== "luminance";
    $("#primaries").hidden = name !== "colour";
    $("#step-next").textContent = "Skip";
  }

  /** Returns how far the calibration has got. */
  async function showStanding() {
    const standing = await api("page/calibration");
    const { done, needed, advice } = standing;
    $("#steps").replaceChildren(...steps().map(([name]) => {
      const state = done.includes(name) ? "done" : needed.includes(name) ? "needed" : "optional";
      return element("span", `${name}: ${state}`, state);
    }));
    $("#step-needed").textContent = advice ? `${sentence(advice)}.` : "";
    $("#step-undo").disabled = !standing.can_restore;
    return standing;
  }

  async function run(step, value, primaries) {
    $("#step-result").textContent = "";
    const isStillOpen = watchDialog();
    const { notes } = await api("calibrate", { step, value, primaries });
    if (!isStillOpen()) return;
    if (step !== "restore") $("#step-next").textContent = isLast() ? "Finish" : "Next";
    const found = notes.filter((note) => !note.startsWith("still needed"));
    $("#step-result").textContent = `✓ ${found.map(sentence).join(". ")}.`;
  }

  onPress($("#step-start"), async () => {
    const value = $("#meter").hidden ? undefined : $("#meter input").value.trim();
    if (value === "") throw new Error("Give the meter's reading, or skip this step: only cd/m² and the adapted observer need it");
    const primaries = $("#primaries").hidden ? undefined : $("#primaries input").value.trim();
    if (primaries === "") throw new Error("Give the eight numbers from a colour meter, or skip this step: only the colour observer uses it");
    await run(steps()[index][0], value, primaries);
    await showStanding();
  });
  onPress($("#step-undo"), async () => {
    await run("restore");
    await showStanding();
  });
  onPress($("#step-next"), () => (isLast() ? $("#calibration").close() : show(index + 1)));
  return async () => {
    show(0);
    const { done, needed } = await showStanding();
    const next = needed[0] ?? (done.includes("luminance") ? null : "luminance");
    if (next) show(steps().findIndex(([name]) => name === next));
  };
}
