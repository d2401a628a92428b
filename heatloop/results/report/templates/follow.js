// Draw the content, and behind `heatloop view` keep it up to date.
const PAUSE_MS = 1000;
const main = document.querySelector("main");
let tag = "";

function draw() {
  const data = JSON.parse(main.querySelector("[data-part=data]").textContent);
  drawDiagram(data);
  drawCharts(data);
}

function update(html) {
  const fresh = new DOMParser().parseFromString(html, "text/html").body;
  const shape = root => root.querySelector("#plant").dataset.run + root.querySelectorAll(".chart").length;
  if (shape(fresh) === shape(main)) {
    for (const part of fresh.querySelectorAll("[data-part]")) {
      main.querySelector(`[data-part=${part.dataset.part}]`).replaceWith(part);
    }
  } else {
    play(false);
    charts().forEach(chart => Plotly.purge(chart));
    zoomed = null;
    main.replaceChildren(...fresh.childNodes);
  }
  draw();
}

async function follow() {
  const began = performance.now();
  let trouble = "";
  try {
    if (!document.hidden) {
      const response = await fetch("content", { headers: { "If-None-Match": tag } });
      if (response.ok) {
        update(await response.text());
        tag = response.headers.get("ETag");
      } else if (response.status !== 304) trouble = await response.text();
    }
  } catch {
    trouble = "heatloop view does not answer";
  }
  element("lost").textContent = `Not up to date: ${trouble}`;
  element("lost").hidden = !trouble;
  // A slow machine has better things to do, such as the run itself.
  setTimeout(follow, Math.max(PAUSE_MS, 4 * (performance.now() - began)));
}

draw();
if ("follows" in document.body.dataset) setTimeout(follow, PAUSE_MS);
