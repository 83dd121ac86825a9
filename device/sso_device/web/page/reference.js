// Choosing the reference: one that is made from the target, the unit in view, or a stored good unit.

import { ask, onEnter, onPress } from "./actions.js";
import { $, api, element, lengthText, panelText, referenceKind, timeText } from "./common.js";

/** Returns what to do as its dialog opens. */
export function setUpReference(page) {
  const choices = document.querySelectorAll("[data-reference]");

  async function choose(path, body) {
    const hasGoodUnit = referenceKind(page.state.settings.reference) === "unit";
    const question = `Stop measuring against ${page.state.reference}? It stays stored.`;
    if (hasGoodUnit && !await ask(question, "Change it")) return;
    $("#reference").close();
    await api(path, body);
  }

  function storedChoice({ id, label, time, geometry, is_in_use: isInUse }) {
    const button = element("button", "", "choice");
    const facts = [
      timeText(time),
      panelText(geometry?.panel),
      geometry?.region && "a region",
      geometry?.viewing_distance && `seen from ${lengthText(geometry.viewing_distance)}`,
    ];
    button.append(element("b", label || id), facts.filter(Boolean).join(" · "));
    button.setAttribute("aria-pressed", isInUse);
    onPress(button, () => (isInUse ? $("#reference").close() : choose("reference", { id })));
    return button;
  }

  onPress($("#this-unit"), () => choose("reference", { label: $("#unit-label").value }));
  onEnter($("#unit-label"), () => $("#this-unit").click());
  for (const choice of choices) onPress(choice, () => choose("settings", { reference: choice.dataset.reference }));

  return async () => {
    const kind = referenceKind(page.state.settings.reference);
    for (const choice of choices) choice.setAttribute("aria-pressed", choice.dataset.reference === kind);
    const { references } = await api("references");
    const heading = references.length ? [element("h3", "Stored good units")] : [];
    $("#good-units").replaceChildren(...heading, ...references.map(storedChoice));
  };
}
