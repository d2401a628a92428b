// The charts. All show the same stretch of time.
const style = getComputedStyle(document.body);
const axis = { gridcolor: style.getPropertyValue("--faint"), zerolinecolor: "#c9d0d7" };
const config = { displayModeBar: false, responsive: true, doubleClick: "autosize", showTips: false };
const charts = () => [...document.querySelectorAll(".chart")];
let wholeRun, zoomed = null;

function layoutOf(figure) {
  return {
    ...figure.layout,
    margin: { l: 52, r: 8, t: 24, b: 40 },
    font: { family: style.fontFamily, size: 12, color: style.getPropertyValue("--muted") },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", uirevision: 1 },
    hovermode: "x unified",
    xaxis: { ...axis, type: "date", ticklabelstandoff: 4, range: [...(zoomed ?? wholeRun)], hoverformat: "%a %Y-%m-%d %H:%M" },
    yaxis: { ...axis, fixedrange: true, ticklabelstandoff: 6, ...figure.layout.yaxis },
  };
}

function zoomAll(change) {
  if (change["xaxis.autorange"]) zoomed = null;
  else if ("xaxis.range[0]" in change) zoomed = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  else return;
  for (const chart of charts()) Plotly.relayout(chart, { "xaxis.range": [...(zoomed ?? wholeRun)] });
}

function drawCharts(data) {
  wholeRun = data.period;
  charts().forEach((chart, i) => {
    const isNew = !chart.layout;
    Plotly.react(chart, data.figures[i].traces, layoutOf(data.figures[i]), config);
    if (isNew) chart.on("plotly_relayout", zoomAll);
  });
}
