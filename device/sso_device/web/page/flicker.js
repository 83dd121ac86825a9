// The Flicker dialog: it measures when it opens.

import { $, api, attempt, element } from "./common.js";

export async function showFlicker() {
  $("#flicker figure").hidden = true;
  $("#flicker-words").replaceChildren();
  const { words, waveform: { seconds, light }, frequency_hz: hertz } = await api("flicker", {});
  $("#flicker-words").replaceChildren(...words.map((line, at) => element(at ? "p" : "h3", line)));
  const [end, top] = [seconds.at(-1), Math.max(...light)];
  const points = light.map((level, at) => `${(100 * seconds[at]) / end},${100 - (100 * level) / top}`);
  $("#flicker path").setAttribute("d", `M${points.join("L")}`);
  $("#flicker figcaption").textContent = `Light from zero up, over ${+(1000 * end).toPrecision(3)} ms`;
  $("#flicker figure").hidden = !hertz;
}

$("#flicker-again").onclick = () => attempt(showFlicker);
