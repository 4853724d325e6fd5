// Draws the charts of every report. A chart is the JSON form of `Chart` in page.py. The live page shares the colours.

// Okabe and Ito's palette, which colour-blind readers can tell apart.
const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const GREY = "#8a949e",
  GRID = "#edf0f3",
  ZERO = "#b8c0c8";
const colourAt = (position) => (position < 0 ? GREY : PALETTE[position % PALETTE.length]);
const FAINT = "faint";
const CROWDED = 150; // beyond this many, bars and markers would be slow to draw, and hide each other

// plotly reads a subset of HTML in its labels.
const asText = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const asLabels = (values) =>
  Array.isArray(values) ? values.map((value) => (typeof value === "string" ? asText(value) : value)) : values;

const OUTLINED = { size: 7, line: { color: "#fff", width: 1 } };

// page.py sends long runs of floats as base64.
const unpacked = (values) =>
  values.bdata ? [...new Float32Array(Uint8Array.from(atob(values.bdata), (c) => c.charCodeAt(0)).buffer)] : values;

// Thin bars as one broken line, which is a single element on the page.
const stems = (x, y) => ({
  x: unpacked(x).flatMap((place) => [place, place, null]),
  y: unpacked(y).flatMap((height) => [0, height, null]),
});

function tracesOf(series, colour) {
  const crowded = ["bars", "points"].includes(series.style) && unpacked(series.y).length > CROWDED;
  const base = {
    name: asText(series.name),
    showlegend: series.name !== "",
    x: asLabels(series.x),
    y: asLabels(series.y),
    mode: "lines",
  };
  const line = { color: colour, width: 1.8, simplify: false };
  switch (series.style) {
    case "faint":
      return [{ ...base, line: { color: GREY + "80", width: 1 }, showlegend: false, legendgroup: FAINT }];
    case "dashed":
      return [{ ...base, line: { ...line, dash: "dash", width: 1.5 } }];
    case "steps":
      return [{ ...base, line: { ...line, shape: "hv" } }];
    case "points":
      return [{ ...base, mode: "markers", marker: { color: colour, ...(crowded ? { size: 3 } : OUTLINED) } }];
    case "linked":
      return [{ ...base, mode: "lines+markers", line, marker: { color: colour, size: 6 } }];
    case "bars":
      if (crowded) return [{ ...base, ...stems(base.x, base.y), line: { ...line, width: 1 } }];
      return [{ ...base, type: "bar", marker: { color: colour } }];
    case "band": {
      const edge = { ...base, line: { width: 0 }, hoverinfo: "skip", legendgroup: base.name };
      return [
        { ...edge, y: series.low, showlegend: false },
        { ...edge, fill: "tonexty", fillcolor: colour + "40" },
      ];
    }
    default:
      return [{ ...base, line }];
  }
}

// One entry in the legend stands for all the faint curves, and hides them together.
function faintLegend(chart) {
  const count = chart.series.filter((series) => series.style === "faint").length;
  if (count === 0 || count === chart.series.length) return [];
  const name = `${count} ${count === 1 ? "other" : "others"}`;
  return [{ name, x: [null], y: [null], mode: "lines", line: { color: GREY, width: 1 }, legendgroup: FAINT }];
}

function drawChart(element, chart) {
  let next = 0;
  const traces = chart.series.flatMap((series) => {
    const position = series.style === "faint" ? -1 : (series.colour ?? next++);
    const legendrank = position < 0 ? 1000 : position;
    return tracesOf(series, colourAt(position)).map((trace) => ({ ...trace, legendrank }));
  });
  const axis = (label, extra) => ({
    title: { text: asText(label), standoff: 8, font: { size: 12, color: "#56626e" } },
    gridcolor: GRID,
    zerolinecolor: ZERO,
    automargin: true,
    ticklabelstandoff: 3,
    exponentformat: "power",
    ...(extra?.type === "log" && { exponentformat: "e", minorloglabels: "complete" }),
    ...extra,
  });
  const layout = {
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: "#1c2630" },
    margin: { l: 60, r: 16, t: 30, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", bgcolor: "#fff0" },
    showlegend: chart.series.some((series) => series.name !== "" && series.style !== "faint"),
    hoverlabel: { namelength: -1 },
    modebar: { orientation: "v" },
    ...chart.layout,
    xaxis: axis(chart.x_label, chart.layout?.xaxis),
    yaxis: axis(chart.y_label, chart.layout?.yaxis),
  };
  return Plotly.newPlot(element, [...(chart.traces ?? []), ...traces, ...faintLegend(chart)], layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false, // a run's data stays on its machine
    modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d"],
    toImageButtonOptions: { format: "svg", filename: "chart" },
  });
}

function drawEmbeddedCharts() {
  for (const data of document.querySelectorAll("figure > script")) {
    drawChart(data.parentElement.querySelector(".chart"), JSON.parse(data.textContent));
  }
}
