// Fetch the page again and again until the run is over, keeping open tables open.
const silence = Object.assign(document.createElement("div"), { id: "silence", hidden: true });
document.body.prepend(silence);
let shown = "";
let heard = Date.now();
let failed = false;

// An old "Locked now" must not pass for news.
function warn() {
  const age = Math.round((Date.now() - heard) / 1000);
  silence.hidden = !failed && age < 15;
  silence.textContent = `${failed ? "No contact with the run. " : ""}This page is ${age} s old.`;
}
const warning = setInterval(warn, 1000);

async function refresh() {
  try {
    const reply = await fetch("/");
    if (!reply.ok) throw new Error(reply.statusText);
    const text = await reply.text();
    const page = new DOMParser().parseFromString(text, "text/html");
    if (text !== shown) {
      for (const table of document.querySelectorAll("details[open]")) {
        page.getElementById(table.id)?.setAttribute("open", "");
      }
      document.querySelector("main").replaceWith(page.querySelector("main"));
    }
    [shown, heard, failed] = [text, Date.now(), false];
    warn();
    if (!page.querySelector("script")) return clearInterval(warning);
  } catch {
    failed = true;
  }
  setTimeout(refresh, 1000);
}
setTimeout(refresh, 1000);
