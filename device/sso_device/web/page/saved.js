// The saved readings, the newest first.

import { $, VERDICTS, api, attempt, element, figure, observerText } from "./common.js";

export async function showSaved(before) {
  const { readings, more } = await api(before ? `saved?before=${before}` : "saved");
  if (!before) $("#saved ol").replaceChildren();
  $("#saved ol").append(...readings.map(item));
  $("#none").hidden = !!before || readings.length > 0;
  $("#older").hidden = !more;
  $("#older").onclick = () => attempt(() => showSaved(readings.at(-1).id));
}

function item(reading) {
  const row = element("li"), words = element("div"), picture = element("img");
  Object.assign(picture, { src: `/api/saved/${reading.id}.jpg`, alt: `Picture of reading ${reading.id}` });
  picture.onclick = () => row.classList.toggle("large");
  const observer = reading.observer ? [observerText(reading)] : []; // An older log does not say.
  const notes = [`noise ${figure(reading.noise_floor)}`, ...observer, ...reading.warnings];
  words.append(
    element("b", `${figure(reading.jnd)} JND ${VERDICTS[reading.verdict] ?? ""}`),
    element("p", reading.label, "label"),
    element("p", `#${reading.id} · ${new Date(reading.time).toLocaleString()}`, "hint"),
    element("p", notes.join(" · ").replaceAll("_", " "), "hint"),
  );
  row.append(picture, words);
  return row;
}
