// The list of surveys, the newest first, and their reports.

import { onPress, openDialog } from "./actions.js";
import { $, api, element, timeText, verdictBadge } from "./common.js";

export async function showSurveys(before) {
  const { surveys, more } = await api(before ? `surveys?before=${before}` : "surveys");
  if (!before) $("#surveys ol").replaceChildren();
  $("#surveys ol").append(...surveys.map(item));
  $("#no-surveys").hidden = !!before || surveys.length > 0;
  $("#older-surveys").hidden = !more;
  onPress($("#older-surveys"), () => showSurveys(surveys.at(-1).id));
}

/** A report opens inside the page, since the Pi's own screen has no tabs to leave it by. */
export function showReport(id) {
  const address = `/api/surveys/${id}.html`;
  Object.assign($("#report-file"), { href: address, download: `survey-${id}.html` });
  openDialog($("#report"));
  $("#report .fresh").append(Object.assign(element("iframe"), { src: address, title: "The survey's report" }));
}

function item(survey) {
  const row = element("li");
  const words = element("div");
  const report = element("button", "Report");
  const facts = [`#${survey.id}`, timeText(survey.time), !survey.is_complete && "not finished"];
  words.append(
    verdictBadge(survey.verdict),
    element("span", ` ${survey.label}`, "label"),
    element("p", survey.summary),
    element("p", facts.filter(Boolean).join(" · "), "hint"),
  );
  onPress(report, () => showReport(survey.id));
  row.append(words, report);
  return row;
}
