// Draw the overview, and keep it up to date.
const PLAN_PANELS = ["heat", "price", "tanks", "limits"];
let plan = { caption: "", figures: [] };

function drawPresent() {
  const data = JSON.parse(element("drawing").querySelector("script").textContent);
  const box = element("past").lastChild, count = data.figures.length;
  drawDiagram(data);
  box.style.gridTemplateColumns = `repeat(${count > 3 ? Math.ceil(count / 2) : count || 1}, minmax(0, 1fr))`;
  drawPanels(box, data.figures, data.range, { fills: true, marks: data.marks });
}

function drawAhead() {
  element("made").textContent = plan.caption;
  const figures = plan.figures.filter(figure => PLAN_PANELS.includes(figure.section));
  const lanes = figures.at(-1)?.traces.length ?? 0;
  element("ahead").lastChild.style.gridTemplateRows = `repeat(3, minmax(0, 1fr)) ${Math.min(70 + 27 * Math.max(lanes, 3), 420)}px`;
  drawPanels(element("ahead").lastChild, figures, plan.range, { fills: true });
}

drawPresent();
follow("overview/content", html => ((element("drawing").innerHTML = html), drawPresent()));
follow("plan", text => ((plan = JSON.parse(text)), drawAhead()));
follow("status", html => (element("status").innerHTML = html));
follow("alarms", html => (element("alarms").innerHTML = html));
new ResizeObserver(() => requestAnimationFrame(() => (drawPresent(), drawAhead()))).observe(element("ahead"));
