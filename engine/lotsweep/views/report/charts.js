"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const [output, across, up] = ["output", "x", "y"].map((id) => document.getElementById(id));
const WINNER = "winner";
const NONE = "none";
const narrow = window.innerWidth < 600;

// Plotly reads a little HTML in every text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const short = (text) => (text.length > 24 ? text.slice(0, 23) + "…" : text);
const amount = (value) =>
  value === null ? "no answer" : value.toLocaleString("en", Math.abs(value) >= 1e4 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });
const transposed = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));
const places = (facet) => facet.labels.map((_, index) => index);
const where = (facet, index) =>
  literal(`${facet.name} ${facet.exact || !facet.numeric ? "=" : "≈"} ${facet.labels[index]}`);

// Bins lie in a row by their number, so that no label is ever taken for a date or a number.
function axisOf(facet, room) {
  const step = Math.ceil(facet.labels.length / (facet.numeric ? room : 2 * room));
  const ticks = places(facet).filter((index) => index % step === 0);
  return {
    title: { text: literal(facet.title), standoff: 8 },
    tickvals: ticks,
    ticktext: ticks.map((index) => literal(short(facet.labels[index]))),
    showgrid: false,
    zeroline: false,
    automargin: true,
    fixedrange: true,
  };
}

function draw(id, traces, layout) {
  const common = {
    height: narrow ? 380 : 440,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: narrow ? 11 : 13 },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom", traceorder: "normal" },
  };
  Plotly.react(id, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true });
}

function drawDrivers() {
  const bars = {
    type: "bar",
    orientation: "h",
    x: data.drivers.map(([, share]) => share),
    y: data.drivers.map((_, index) => index),
    texttemplate: "%{x:.1%}",
    hoverinfo: "skip",
    cliponaxis: false,
    marker: { color: data.colours[0] },
  };
  draw("drivers", [bars], {
    height: 50 + 32 * data.drivers.length,
    xaxis: { tickformat: ".0%", range: [0, 1], automargin: true, fixedrange: true },
    yaxis: { tickvals: bars.y, ticktext: data.drivers.map(([name]) => literal(short(name)) + " "), autorange: "reversed", automargin: true, fixedrange: true },
  });
}

function drawCases(id, facet) {
  const traces = facet.shares.map((shares, index) => ({
    type: "bar",
    name: data.cases[index],
    x: places(facet),
    y: shares,
    hovertext: shares.map((share, bin) => `${where(facet, bin)}<br>${data.cases[index]}: ${(100 * share).toFixed(1)}%`),
    hoverinfo: "text",
    marker: { color: data.colours[index] },
  }));
  draw(id, traces.filter((trace) => trace.y.some(Boolean)), {
    barmode: "stack",
    showlegend: true,
    xaxis: axisOf(facet, narrow ? 4 : 12),
    yaxis: { title: { text: "share of scenarios" }, tickformat: ".0%", automargin: true, fixedrange: true },
  });
}

function drawLine(facet, chosen) {
  const values = facet.means[output.value];
  const trace = {
    x: places(facet),
    y: values,
    hovertext: values.map((value, bin) => `${where(facet, bin)}<br>${literal(chosen.name)}: ${amount(value)}`),
    hoverinfo: "text",
    marker: { color: data.colours[0] },
    ...(facet.numeric ? { type: "scatter", mode: "lines+markers" } : { type: "bar" }),
  };
  draw("map", [trace], {
    xaxis: axisOf(facet, narrow ? 4 : 12),
    yaxis: { title: { text: literal(chosen.title) }, tickformat: ",~r", automargin: true, fixedrange: true },
  });
}

function drawHeatmap(x, y, chosen) {
  const [i, j] = [Number(across.value), Number(up.value)];
  const cells = data.pairs[`${Math.min(i, j)},${Math.max(i, j)}`];
  const stored = chosen ? cells.means[output.value] : cells.winner;
  const z = i < j ? transposed(stored) : stored;
  const told = (value) => (chosen ? `${literal(chosen.name)}: ${amount(value)}` : (data.cases[value] ?? "no scenario"));
  const look = chosen
    ? { colorscale: "Viridis", colorbar: { title: { text: literal(chosen.title), side: "right" }, tickformat: ",~r", thickness: 12 } }
    : {
        zmin: -0.5,
        zmax: 3.5,
        colorscale: data.colours.flatMap((colour, index) => [[index / 4, colour], [(index + 1) / 4, colour]]),
        colorbar: { tickvals: [0, 1, 2, 3], ticktext: data.cases.map((name) => name.split(":")[0]), thickness: 12 },
      };
  const hovertext = z.map((row, r) => row.map((value, c) => `${where(x, c)}<br>${where(y, r)}<br>${told(value)}`));
  draw("map", [{ type: "heatmap", z, hovertext, hoverinfo: "text", ...look }], {
    plot_bgcolor: "#eceff2",
    xaxis: axisOf(x, narrow ? 4 : 10),
    yaxis: axisOf(y, 12),
  });
}

function drawMap() {
  if (up.value === across.value) up.value = NONE;
  for (const option of up.options) option.disabled = option.value === across.value;
  const [x, y, chosen] = [data.facets[across.value], data.facets[up.value], data.outputs[output.value]];
  if (y) drawHeatmap(x, y, chosen);
  else if (chosen) drawLine(x, chosen);
  else drawCases("map", x);
  const binned = [x, y].filter((facet) => facet && !facet.exact).map((facet) => facet.name);
  document.getElementById("caption").textContent =
    (chosen ? `Mean ${chosen.name}` : y ? "The most common case" : "The share of each case") +
    " over whatever else varies. Point at the chart to read it." +
    (binned.length ? ` Values of ${binned.join(" and ")} are grouped.` : "");
}

data.outputs.forEach((one, index) => output.add(new Option(one.name, index)));
output.add(new Option("best credit case", WINNER));
for (const select of [across, up]) data.facets.forEach((facet, index) => select.add(new Option(facet.name, index)));
up.add(new Option("nothing", NONE));
// Two columns of one table make a sparse map, so start with one unless another axis varies.
up.value = data.facets.length > 1 && (data.facets[0].numeric || data.drivers.length > 1) ? "1" : NONE;
for (const select of [output, across, up]) select.addEventListener("change", drawMap);

if (document.getElementById("drivers")) drawDrivers();
drawMap();
if (document.getElementById("cases")) drawCases("cases", data.facets[data.deciding]);
