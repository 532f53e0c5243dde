// Fetch the page again and again until the run is over, keeping open tables open.
const silence = Object.assign(document.createElement("div"), {
  id: "silence",
  hidden: true,
  textContent: "No contact with the run. What this page shows is out of date.",
});
document.body.prepend(silence);
let shown = "";

async function refresh() {
  try {
    const reply = await fetch("/", { signal: AbortSignal.timeout(30000) });
    if (!reply.ok) throw new Error(reply.statusText);
    const text = await reply.text();
    const page = new DOMParser().parseFromString(text, "text/html");
    if (text !== shown) {
      for (const table of document.querySelectorAll("details[open]")) {
        page.getElementById(table.id)?.setAttribute("open", "");
      }
      document.querySelector("main").replaceWith(page.querySelector("main"));
      shown = text;
    }
    silence.hidden = true;
    if (!page.querySelector("script")) return;
  } catch {
    silence.hidden = false;
  }
  setTimeout(refresh, 1000);
}
setTimeout(refresh, 1000);
