// The charts and their menus. The page joins this to axes.js, in one module.

const data = JSON.parse(byId("data").textContent);
const menus = { output: byId("output"), across: byId("x"), up: byId("y") };
const WINNER = "best_case";
const NONE = "";
const BLUE = "#0072B2";

const amount = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 1e4 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });
const transposed = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));
const isCut = (facet) => !facet.exact && facet.name === data.table;
const where = (facet, index) => `${facet.words} = ${facet.labels[index]}`;
const hover = (lines) => lines.map((line) => wrapped(line, 44)).join("<br>");

// A cell has a winner, if only "no optimum", wherever it holds a scenario.
function told(chosen, value, winner) {
  if (winner === null) return "no scenario";
  if (!chosen) return data.cases[winner];
  return value === null ? "no answer" : `mean ${chosen.words}: ${amount(value)}`;
}

const totalsOf = (facets) => (facets.length > 1 ? data.pairs[facets.map((facet) => data.facets.indexOf(facet)).sort()] : facets[0]);

function drawDrivers() {
  const names = { words: "input", title: "", labels: data.driverWords };
  const bars = {
    type: "bar",
    orientation: "h",
    x: data.drivers.map(([, share]) => share),
    y: places(names),
    texttemplate: "%{x:.1%}",
    hoverinfo: "skip",
    cliponaxis: false,
    marker: { color: BLUE },
  };
  const [x, y] = [amountAxis("", ".0%"), axisOf("drivers", names, false)];
  x.layout.range = [0, 1];
  Object.assign(y.layout, { autorange: "reversed", ticklabelstandoff: 4 });
  draw("drivers", [bars], x, y, { height: 50 + 32 * data.drivers.length });
}

function drawHistogram() {
  const { edges, shares } = data.histogram;
  const bars = {
    type: "bar",
    x: shares.map((_, bin) => (edges[bin] + edges[bin + 1]) / 2),
    y: shares,
    hovertext: shares.map((share, bin) => `${amount(edges[bin])} to ${amount(edges[bin + 1])}: ${(100 * share).toFixed(1)}%`),
    hoverinfo: "text",
    marker: { color: BLUE },
  };
  draw("histogram", [bars], amountAxis(data.outputs[0].title, ",~r"), amountAxis("share of scenarios", ".1~%"), { height: 260, bargap: 0.05 });
}

function drawCases(id, facet) {
  const limits = edges(facet);
  const texts = facet.labels.map((_, bin) => {
    const shares = facet.shares.flatMap((own, index) => (own[bin] ? `${data.cases[index]}: ${(100 * own[bin]).toFixed(1)}%` : []));
    return [where(facet, bin), ...(shares.length ? shares : ["no scenario"])];
  });
  const traces = facet.shares.map((shares, index) => ({
    type: "bar",
    name: data.cases[index],
    x: places(facet),
    y: shares,
    offset: places(facet).map((place, bin) => 0.92 * (limits[bin] - place)),
    width: places(facet).map((_, bin) => 0.92 * (limits[bin + 1] - limits[bin])),
    hovertext: texts.map(hover),
    hoverinfo: "text",
    marker: { color: data.colours[index] },
  }));
  const [x, y] = [axisOf(id, facet, true), amountAxis("share of scenarios", ".0%")];
  draw(id, traces.filter((trace) => trace.y.some(Boolean)), x, y, { barmode: "stack", showlegend: true });
  makeReadable(id, [texts], facet);
}

function drawLine(facet, chosen) {
  const values = facet.means[data.outputs.indexOf(chosen)];
  const texts = values.map((value, bin) => [where(facet, bin), told(chosen, value, facet.winner[bin])]);
  const trace = {
    x: places(facet),
    y: values,
    hovertext: texts.map(hover),
    hoverinfo: "text",
    marker: { color: BLUE },
    ...(facet.numeric ? { type: "scatter", mode: "lines+markers" } : { type: "bar" }),
  };
  draw("map", [trace], axisOf("map", facet, true), amountAxis(`mean ${chosen.title}`, ",~r"));
  makeReadable("map", [texts], facet);
}

function drawHeatmap(x, y, chosen) {
  const [i, j] = [data.facets.indexOf(x), data.facets.indexOf(y)];
  const cells = totalsOf([x, y]);
  const upright = (rows) => (i < j ? transposed(rows) : rows);
  const winner = upright(cells.winner);
  const z = chosen ? upright(cells.means[data.outputs.indexOf(chosen)]) : winner;
  const look = chosen
    ? { colorscale: "Viridis", colorbar: { title: { text: wrapped(`mean ${chosen.title}`, 48), side: "right" }, tickformat: ",~r", thickness: 12 } }
    : {
        zmin: -0.5,
        zmax: data.cases.length - 0.5,
        colorscale: data.colours.flatMap((colour, index) => [index, index + 1].map((end) => [end / data.cases.length, colour])),
        colorbar: { tickvals: [...data.cases.keys()], ticktext: data.cases.map((name) => wrapped(name, 14)), thickness: 12 },
      };
  const gaps = cells.gaps && upright(cells.gaps);
  const lacking = (share) => (share > 0 && share < 1 ? [`${amount(Number((100 * share).toPrecision(3)))}% have no answer`] : []);
  const texts = z.map((row, r) => row.map((value, c) => [where(x, c), where(y, r), told(chosen, value, winner[r][c]), ...lacking(gaps?.[r][c])]));
  const trace = { type: "heatmap", x: edges(x), y: edges(y), z, hovertext: texts.map((row) => row.map(hover)), hoverinfo: "text", ...look };
  draw("map", [trace], axisOf("map", x, true), axisOf("map", y, false), { plot_bgcolor: "#eceff2" });
  makeReadable("map", texts, x, y);
}

function captionOf(facets, chosen) {
  const shown = chosen ? `Mean ${chosen.words}` : facets.length > 1 ? `The most common ${data.caseNoun}` : `The share of each ${data.caseNoun}`;
  const grouped = facets.filter((facet) => !facet.exact && !isCut(facet)).map((facet) => facet.words);
  return [
    `${shown} by ${facets.map((facet) => facet.words).join(" and ")}, over whatever else varies.`,
    chosen && totalsOf(facets).uneven,
    !chosen && facets.length > 1 && totalsOf(facets).gaps && "Scenarios with no answer are left out, unless a cell has no others.",
    chosen?.isOrder && data.captions.decision,
    grouped.length && `Values of ${grouped.join(" and ")} are grouped.`,
    facets.some(isCut) && data.captions.table,
    !facets.some((facet) => facet.name === data.table) && data.lopsided,
  ].filter(Boolean).join(" ");
}

// No menu changes another: an input against itself is drawn alone.
function drawMap() {
  const named = (list, menu) => list.find((each) => each.name === menu.value);
  const [x, up, chosen] = [named(data.facets, menus.across), named(data.facets, menus.up), named(data.outputs, menus.output)];
  const y = up === x ? undefined : up;
  if (y) drawHeatmap(x, y, chosen);
  else if (chosen) drawLine(x, chosen);
  else drawCases("map", x);
  byId("caption").textContent = captionOf(y ? [x, y] : [x], chosen);
}

function drawAll() {
  if (byId("drivers")) drawDrivers();
  if (byId("histogram")) drawHistogram();
  drawMap();
  if (byId("cases")) drawCases("cases", data.facets[data.deciding]);
}

// The menus are kept in the address, as keys that begin with "x.". Other sections own the rest.
function remember() {
  const others = location.hash.slice(1).split("&").filter((part) => part && !part.startsWith("x."));
  const own = Object.entries(menus).map(([key, menu]) => `x.${key}=${encodeURIComponent(menu.value)}`);
  // A frame in a notebook has no address of its own.
  if (location.protocol !== "about:") history.replaceState(history.state, "", `#${[...others, ...own].join("&")}`);
}

function recall() {
  // A long table is better searched than charted.
  const [first, second] = [...data.facets.filter((facet) => !isCut(facet)), ...data.facets.filter(isCut)];
  // Two columns of one table make a sparse map, so start with one unless another axis varies.
  const up = second && !isCut(second) && (first.numeric || data.drivers.length > 1) ? second.name : NONE;
  const usual = { output: data.outputs[0].name, across: first.name, up };
  const kept = new URLSearchParams(location.hash.slice(1));
  for (const [key, menu] of Object.entries(menus)) {
    menu.value = kept.get(`x.${key}`) ?? usual[key];
    if (menu.selectedIndex < 0) menu.value = usual[key];
  }
}

for (const one of data.outputs) menus.output.add(new Option(one.words, one.name));
if (byId("cases")) menus.output.add(new Option(`best ${data.caseNoun}`, WINNER));
for (const menu of [menus.across, menus.up]) for (const facet of data.facets) menu.add(new Option(facet.words, facet.name));
menus.up.add(new Option("nothing", NONE));
for (const menu of Object.values(menus)) {
  menu.addEventListener("change", () => {
    drawMap();
    remember();
  });
}
addEventListener("hashchange", () => {
  recall();
  drawMap();
});

let drawnWidth = roomOf("map");
addEventListener("resize", () => {
  if (matchMedia("print").matches || roomOf("map") === drawnWidth) return;
  drawnWidth = roomOf("map");
  drawAll();
});
recall();
drawAll();
