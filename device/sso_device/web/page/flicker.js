// The Flicker dialog: it measures when it opens, and stops if it is closed.

import { onPress, watchDialog } from "./actions.js";
import { $, api, element } from "./common.js";

let request = null; // that is under way

export async function showFlicker() {
  const isStillOpen = watchDialog();
  $("#flicker figure").hidden = true;
  $("#flicker-answer").replaceChildren();
  $("#flicker-words").replaceChildren();
  await request?.catch(() => {}); // One that closing the dialog has cancelled may not have ended yet.
  request = api("flicker", {}).finally(() => (request = null));
  const result = await request;
  if (isStillOpen()) draw(result);
}

function draw({ answer, words, waveform: { seconds, light }, frequency_hz: hertz }) {
  $("#flicker-answer").textContent = answer;
  $("#flicker-words").replaceChildren(...words.map((line, at) => element(at ? "p" : "h3", line)));
  const [end, top] = [seconds.at(-1), Math.max(...light)];
  const points = light.map((level, at) => `${(100 * seconds[at]) / end},${100 - (100 * level) / top}`);
  $("#flicker path").setAttribute("d", `M${points.join("L")}`);
  $("#flicker figcaption").textContent = `Light from zero up, over ${+(1000 * end).toPrecision(3)} ms`;
  $("#flicker figure").hidden = !hertz;
}

onPress($("#flicker-again"), showFlicker);
$("#flicker").addEventListener("close", () => request && api("cancel", {}).catch(() => {}));
