// The saved readings, the newest first.

import { onEnter, onPress } from "./actions.js";
import { $, VERDICTS, api, element, figure, observerText, timeText } from "./common.js";

export async function showSaved(before) {
  const { readings, more } = await api(before ? `saved?before=${before}` : "saved");
  if (!before) $("#saved ol").replaceChildren();
  $("#saved ol").append(...readings.map(item));
  $("#none").hidden = !!before || readings.length > 0;
  $("#older").hidden = !more;
  onPress($("#older"), () => showSaved(readings.at(-1).id));
}

function item(reading) {
  const row = element("li"), words = element("div"), picture = element("img");
  Object.assign(picture, { src: `/api/saved/${reading.id}.jpg`, alt: `Picture of reading ${reading.id}` });
  picture.onclick = () => row.classList.toggle("large");
  const observer = reading.observer ? [observerText(reading)] : []; // An older log does not say.
  const notes = [`noise floor ${figure(reading.noise_floor)}`, ...observer, ...reading.warnings];
  const first = reading.first_label !== reading.label && `first labelled “${reading.first_label}”`;
  row.classList.toggle("withdrawn", reading.withdrawn);
  words.append(
    element("b", `${figure(reading.jnd)} JND ${VERDICTS[reading.verdict] ?? ""}`),
    element("span", reading.withdrawn ? " WITHDRAWN" : "", "mark"),
    element("p", reading.label, "label"),
    element("p", [`#${reading.id}`, timeText(reading.time), first].filter(Boolean).join(" · "), "hint"),
    element("p", notes.join(" · ").replaceAll("_", " "), "hint"),
  );
  row.append(picture, words, corrections(reading, row));
  return row;
}

function corrections(reading, row) {
  const form = element("form"), input = element("input");
  const relabel = element("button", "Relabel"), withdraw = element("button", reading.withdrawn ? "Reinstate" : "Withdraw");
  const amend = async (changes) => row.replaceWith(item(await api(`saved/${reading.id}`, changes)));
  Object.assign(input, { value: reading.label, maxLength: 200, ariaLabel: `New label for reading ${reading.id}`, hidden: true });
  onEnter(input, () => relabel.click());
  onPress(relabel, () => {
    if (!input.hidden) return amend({ label: input.value });
    input.hidden = false;
    relabel.textContent = "Keep label";
    input.select();
  });
  onPress(withdraw, () => amend({ withdrawn: !reading.withdrawn }));
  form.append(input, relabel, withdraw);
  return form;
}
