// What a press does: one action at a time, its error in view, a fresh dialog, or a question.

import { $, toast } from "./common.js";

// A second tap so soon, and so near the first, is part of it. Each is a judgement.
const DOUBLE_TAP_MS = 400;
const DOUBLE_TAP_PIXELS = 30;
const openings = []; // one for each open dialog, with the topmost last
let firstTap = null;

/** Show a dialog over any other, as new: with no error, nothing typed, and scrolled to its top. */
export function openDialog(dialog) {
  if (dialog.open) return;
  const opening = { dialog };
  openings.push(opening);
  dialog.addEventListener("close", () => openings.splice(openings.indexOf(opening), 1), { once: true });
  for (const place of dialog.querySelectorAll(".error, .fresh")) place.replaceChildren();
  for (const input of dialog.querySelectorAll("input")) input.value = input.defaultValue;
  for (const details of dialog.querySelectorAll("details")) details.open = false;
  dialog.showModal();
  dialog.scrollTop = 0;
}

export const closed = (dialog) => new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));

/** A function that says whether the dialog that is on top now has stayed open since. */
export function watchDialog() {
  const opening = openings.findLast(({ dialog }) => dialog.open);
  return () => openings.includes(opening) && opening.dialog.open;
}

/** Run `action`. A failure is shown in the dialog in which it began, or else as a toast. */
export async function attempt(action) {
  const place = openings.findLast(({ dialog }) => dialog.open)?.dialog.querySelector(".error");
  const isStillOpen = watchDialog();
  if (place) place.textContent = "";
  try {
    await action();
  } catch (error) {
    if (place && isStillOpen()) place.textContent = error.message;
    else toast(error.message, false);
  }
}

/** Have a button attempt `action`, once for a double tap, and not again until that has ended. */
export function onPress(button, action) {
  let isUnderWay = false;
  button.onclick = async (event) => {
    event.preventDefault();
    firstTap = event;
    if (isUnderWay) return;
    isUnderWay = true;
    await attempt(action);
    isUnderWay = false;
  };
}

/** Have Enter in a field call `press`, so that a barcode reader works. */
export function onEnter(input, press) {
  input.onkeydown = (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault(); // or it would also answer any question that this opens
    press();
  };
}

/** Whether the user presses the button `yes`. The other button and Escape both mean no. */
export async function ask(question, yes, no = "Back") {
  const dialog = $("#question");
  $("#question p").textContent = question;
  $("#question-yes").textContent = yes;
  $("#question-no").textContent = no;
  dialog.returnValue = "";
  openDialog(dialog);
  await closed(dialog);
  return dialog.returnValue === "yes";
}

/** Keep a double tap's second half from whatever the first has put under the finger. */
function dropSecondTap(event) {
  const isTap = event.detail > 0; // A key's click, or a script's, has no place.
  if (!(isTap && firstTap?.detail)) return;
  const isSoon = event.timeStamp - firstTap.timeStamp < DOUBLE_TAP_MS;
  const isNear = Math.hypot(event.x - firstTap.x, event.y - firstTap.y) < DOUBLE_TAP_PIXELS;
  if (!(isSoon && isNear)) return;
  event.preventDefault();
  event.stopPropagation();
}

document.addEventListener("click", dropSecondTap, { capture: true });
onPress($("#question-yes"), () => $("#question").close("yes"));
onPress($("#question-no"), () => $("#question").close());
