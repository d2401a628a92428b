const figures = JSON.parse(document.getElementById("figures").textContent);
const charts = [...document.querySelectorAll(".chart")];
const style = getComputedStyle(document.body);
const axis = { gridcolor: style.getPropertyValue("--faint"), zerolinecolor: "#c9d0d7" };

function layoutOf(figure) {
  return {
    ...figure.layout,
    margin: { l: 52, r: 8, t: 24, b: 40 },
    font: { family: style.fontFamily, size: 12, color: style.getPropertyValue("--muted") },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    xaxis: { ...axis, type: "date", ticklabelstandoff: 4, range: [...wholeRun], hoverformat: "%a %Y-%m-%d %H:%M" },
    yaxis: { ...axis, fixedrange: true, ticklabelstandoff: 6, ...figure.layout.yaxis },
  };
}

// All charts show the same stretch of time.
const wholeRun = {{ [summary.start[:-1], summary.end[:-1]] | tojson }};
function follow(change) {
  const range = change["xaxis.autorange"] ? wholeRun : [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (range[0] === undefined) return;
  for (const chart of charts) Plotly.relayout(chart, { "xaxis.range": [...range] });
}

const config = { displayModeBar: false, responsive: true, doubleClick: "autosize", showTips: false };
charts.forEach((chart, i) => {
  Plotly.newPlot(chart, figures[i].traces, layoutOf(figures[i]), config);
  chart.on("plotly_relayout", follow);
});
