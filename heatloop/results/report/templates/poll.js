// Polling of the server behind `heatloop view`.
const PAUSE_MS = 1000, STATUS_PATIENCE_MS = 10_000, CONTENT_PATIENCE_MS = 300_000;
const troubles = {};

// Keep asking for one part of the page, and hand each new version of it to `show`.
async function follow(route, show, tag = "") {
  const began = performance.now();
  try {
    if (!document.hidden) {
      const signal = AbortSignal.timeout(route === "status" ? STATUS_PATIENCE_MS : CONTENT_PATIENCE_MS);
      const response = await fetch(route, { headers: { "If-None-Match": tag }, signal });
      const text = await response.text();
      troubles[route] = response.ok || response.status === 304 ? "" : text;
      if (response.ok) {
        show(text);
        tag = response.headers.get("ETag") ?? "";
      }
    }
  } catch {
    troubles[route] = "heatloop view does not answer";
  }
  const trouble = Object.values(troubles).find(Boolean);
  element("lost").textContent = `Not up to date: ${trouble}`;
  element("lost").hidden = !trouble;
  // A slow machine has better things to do than charts, such as the run itself.
  const spared = route === "status" ? 0 : 4 * (performance.now() - began);
  setTimeout(follow, Math.max(PAUSE_MS, spared), route, show, tag);
}
