// Text reaches the page only through textContent, so a label can never become markup.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function figure(jnd) {
  return jnd == null ? "--" : jnd.toFixed(jnd < 10 ? 2 : jnd < 100 ? 1 : 0);
}

export const VERDICTS = { pass: "✓ PASS", fail: "✗ FAIL", "cannot tell": "? CANNOT TELL" };

/** A GET, or with a body a POST. A refusal is thrown, with the server's words. */
export async function api(path, body, signal) {
  const headers = { "Content-Type": "application/json", Wording: "page" }; // so that no error names a flag
  const options = body ? { method: "POST", body: JSON.stringify(body) } : { signal };
  let response;
  try {
    response = await fetch(`/api/${path}`, { headers, ...options });
  } catch {
    throw new Error("The instrument does not answer");
  }
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(sentence(answer.error));
  return answer;
}

let toastTimer;

export function toast(text, ok = true, seconds = ok ? 3 : 6) {
  Object.assign($("#toast"), { textContent: sentence(text), className: ok ? "" : "error", hidden: !text });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), seconds * 1000);
}

const rounded = (value) => +value.toPrecision(4);
export const lengthText = (metres) => (metres ? `${rounded(metres * 100)}cm` : "");
export const panelText = (panel) =>
  Array.isArray(panel) ? `${panel.map((side) => rounded(side * 1000)).join("x")}mm` : (panel ?? "");
export const referenceKind = (name) => ((name ?? "smoothed").match(/^(smoothed|uniform)$/) ?? ["unit"])[0];

export const timeText = (time) => new Date(time).toLocaleString();

/** A verdict in its colour. */
export function verdictBadge(verdict) {
  const badge = element("b", VERDICTS[verdict]);
  badge.dataset.verdict = verdict;
  return badge;
}

export function observerText({ observer, observer_luminance: luminance }) {
  return `${observer} observer${luminance ? ` at ${luminance} cd/m²` : ""}`;
}
