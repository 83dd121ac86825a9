// Fills the screen with the colour that the instrument asks for. It can ask nothing in return.

const page = document.documentElement;
const POLL_MS = 100;
const LOST_MS = 5000;

page.onclick = () => {
  page.requestFullscreen?.({ navigationUI: "hide" }).catch(() => {});
  navigator.wakeLock?.request().catch(() => {}); // Only a secure page has one.
};

for (let answered = Date.now(); ; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
  try {
    const { code } = await (await fetch("/now")).json();
    page.style.background = code ? `rgb(${code.join()})` : "";
    page.classList.toggle("surveying", Boolean(code));
    answered = Date.now();
  } catch {
    // The pattern stays, and the camera will see if it is the wrong one.
  }
  document.querySelector("#lost").hidden = Date.now() - answered < LOST_MS;
}
