// Leading the user through the steps, and saying which are still needed.

import { $, api, attempt, element, sentence } from "./common.js";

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

  /** Returns the steps that are still needed. */
  async function showStanding() {
    const standing = await api("page/calibration");
    const { done, needed, advice } = standing;
    $("#steps").replaceChildren(...steps().map(([name]) => {
      const state = done.includes(name) ? "done" : needed.includes(name) ? "needed" : "optional";
      return element("span", `${name}: ${state}`, state);
    }));
    $("#step-needed").textContent = advice ? `${sentence(advice)}.` : "";
    $("#step-undo").disabled = !standing.can_restore;
    return needed;
  }

  async function run(step, value, primaries) {
    $("#step-result").textContent = "";
    const { notes } = await api("calibrate", { step, value, primaries });
    const found = notes.filter((note) => !note.startsWith("still needed"));
    $("#step-result").textContent = `✓ ${found.map(sentence).join(". ")}.`;
  }

  $("#step-start").onclick = () => attempt(async () => {
    const value = $("#meter").hidden ? undefined : $("#meter input").value.trim();
    if (value === "") throw new Error("Give the meter's reading, or skip this step: only cd/m² and the adapted observer need it");
    const primaries = $("#primaries").hidden ? undefined : $("#primaries input").value.trim();
    if (primaries === "") throw new Error("Give the eight numbers from a colour meter, or skip this step: only the colour observer uses it");
    await run(steps()[index][0], value, primaries);
    $("#step-next").textContent = isLast() ? "Finish" : "Next";
    await showStanding();
  });
  $("#step-undo").onclick = () => attempt(async () => {
    await run("restore");
    await showStanding();
  });
  $("#step-next").onclick = () => (isLast() ? $("#calibration").close() : show(index + 1));
  return async () => {
    show(0);
    const [next] = await showStanding();
    if (next) show(steps().findIndex(([name]) => name === next));
  };
}
