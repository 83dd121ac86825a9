// Leading the user through the steps.

import { $, api, attempt, sentence } from "./common.js";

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
    $("#step-next").textContent = "Skip";
  }

  $("#step-start").onclick = () => attempt(async () => {
    const [step] = steps()[index];
    const value = $("#meter").hidden ? undefined : $("#meter input").value.trim();
    if (value === "") throw new Error("Give the meter's reading, or skip this step: only cd/m² and the adapted observer need it");
    $("#step-result").textContent = "";
    $("#step-next").disabled = true;
    try {
      const { notes } = await api("calibrate", { step, value });
      $("#step-result").textContent = `✓ Done. ${notes.map(sentence).join(". ")}.`;
      $("#step-next").textContent = isLast() ? "Finish" : "Next";
    } finally {
      $("#step-next").disabled = false;
    }
  });
  $("#step-next").onclick = () => (isLast() ? $("#calibration").close() : show(index + 1));
  return () => show(0);
}
