// Keep the owner's page up to date, without disturbing its reader.
"use strict";

const REFRESH_MS = 5000;
const frame = document.querySelector("iframe");
const latestReport = () => document.getElementById("report").dataset.answers;
let shownReport = latestReport();

async function refresh() {
  const response = await fetch(location).catch(() => null);
  document.getElementById("offline").hidden = Boolean(response?.ok);
  if (!response?.ok) return;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const update = fresh.getElementById(part.id);
    if (!update.isEqualNode(part)) part.replaceWith(update);
  }
  const beingRead = document.activeElement === frame || frame.matches(":hover") || frame.contentWindow.scrollY > 0;
  if (latestReport() !== shownReport && !beingRead) {
    shownReport = latestReport();
    frame.hidden = shownReport === "0";
    frame.contentWindow.location.replace(frame.src);
  }
}

async function keepFresh() {
  if (!document.hidden) await refresh().catch(() => {});
  setTimeout(keepFresh, REFRESH_MS);
}

setTimeout(keepFresh, REFRESH_MS);
