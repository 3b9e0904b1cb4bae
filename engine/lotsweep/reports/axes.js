// A chart's frame: its axes and size, a key to long labels, and a cursor for the keyboard.

const PRINT_WIDTH = 670; // A4 less its margins, in pixels
const LETTER = 7.5; // about the width of one
const ROW = 17; // the least room for a label

const byId = (id) => document.getElementById(id);
const roomOf = (id) => byId(id).parentElement.clientWidth || PRINT_WIDTH;
const isNarrow = (id) => roomOf(id) < 560;

// Plotly reads a little HTML in every text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const wrapped = (text, width) =>
  (text.match(new RegExp(`.{1,${width}}(?=\\s|$)|.{1,${width}}`, "gsu")) ?? []).map((line) => literal(line.trim())).join("<br>");

function shortened(text, most) {
  const letters = [...text];
  const half = Math.floor((most - 1) / 2);
  return letters.length > most ? [...letters.slice(0, half), "…", ...letters.slice(-half)].join("") : text;
}

// Numbers lie at their values. Labels lie in a row, so that none is taken for a date or a number.
const places = (facet) => facet.values ?? facet.labels.map((_, index) => index);

// The limits of the bins, each half way to its neighbour.
function edges(facet) {
  const at = places(facet);
  const inner = at.slice(1).map((place, index) => (at[index] + place) / 2);
  return [2 * at[0] - inner[0], ...inner, 2 * at.at(-1) - inner.at(-1)];
}

// A few values are their own ticks, and others get round ones. None lies past the ends, as the outer bins do.
function roundValues(values) {
  const [low, high] = [values[0], values.at(-1)];
  const areApart = values.slice(1).every((value, n) => value - values[n] > (high - low) / 8);
  if (areApart && values.every((value) => String(value).length <= 7)) return values;
  return roundTicks(low, high, 6);
}

// Plotly's settings for an axis, the length that its labels need, and the key to any that are cut.
function axisOf(id, facet, isAcross) {
  const title = { text: wrapped(facet.title, isNarrow(id) ? 34 : 50), standoff: 8 };
  const layout = { title, type: "linear", showgrid: false, zeroline: false, automargin: true, fixedrange: true };
  if (facet.values) return { layout: { ...layout, tickvals: roundValues(facet.values), tickformat: ",~r" }, length: 0, depth: 0, key: [] };

  const most = isNarrow(id) && !isAcross && id === "map" ? 14 : 26;
  const isCut = facet.labels.some((label) => [...label].length > most) || new Set(facet.labels).size < facet.labels.length;
  const ticks = facet.labels.map((label, index) => (isCut ? `${index + 1}. ${shortened(label, most - 4)}` : label));
  const longest = LETTER * Math.max(...ticks.map((tick) => tick.length));
  const isTurned = isAcross && (longest + 8) * ticks.length > roomOf(id) - 220;
  return {
    layout: { ...layout, tickvals: places(facet), ticktext: ticks.map(literal), tickangle: isTurned ? -90 : 0 },
    length: ROW * ticks.length,
    depth: isTurned || !isAcross ? longest : 0,
    key: isCut ? facet.labels.map((label, index) => `${facet.words} ${index + 1}: ${label}`) : [],
  };
}

const amountAxis = (title, tickformat) => ({
  layout: { title: { text: wrapped(title, 40) }, tickformat, automargin: true, fixedrange: true },
  length: 0,
  depth: 0,
  key: [],
});

// A chart grows until every label has room. One that is wider than the screen scrolls.
function draw(id, traces, x, y, more = {}) {
  const width = Math.max(roomOf(id), x.length && x.length + y.depth + 190);
  const layout = {
    width,
    height: Math.max(isNarrow(id) ? 340 : 400, y.length + 90) + x.depth,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: isNarrow(id) ? 11 : 13 },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom", traceorder: "normal" },
    xaxis: x.layout,
    yaxis: y.layout,
    ...more,
  };
  Plotly.react(id, traces, layout, { displayModeBar: false });
  byId(id).style.width = `${width}px`;
  byId(id).style.setProperty("--print-zoom", Math.min(1, PRINT_WIDTH / width, 800 / layout.height));
  const lines = [...x.key, ...y.key].map((line) => Object.assign(document.createElement("div"), { textContent: line }));
  byId(`${id}-key`).replaceChildren(...lines);
}

// The arrow keys move over `texts[row][column]`, which are the lines that pointing shows.
function makeReadable(id, texts, x, y) {
  const [frame, reading] = [byId(id).parentElement, byId(`${id}-reading`)];
  const within = (index, count) => Math.max(0, Math.min(count - 1, index));
  let [column, row] = [0, 0];

  function show() {
    reading.textContent = texts[row][column].join("; ");
    const [x0, x1] = edges(x).slice(column);
    const [y0, y1] = y ? edges(y).slice(row) : [0, 1];
    const box = { type: "rect", x0, x1, y0, y1, yref: y ? "y" : "paper", line: { color: "#d55e00", width: 3 } };
    Plotly.relayout(id, { shapes: [box] });
    frame.scrollLeft = (column / (x.labels.length - 1)) * (frame.scrollWidth - frame.clientWidth);
  }

  reading.textContent = "";
  frame.onfocus = () => frame.matches(":focus-visible") && show();
  frame.onblur = () => Plotly.relayout(id, { shapes: [] });
  frame.onkeydown = (event) => {
    const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1], Home: [-Infinity, 0], End: [Infinity, 0] };
    if (!steps[event.key] || event.altKey || event.metaKey) return;
    event.preventDefault();
    column = within(column + steps[event.key][0], texts[0].length);
    row = within(row + steps[event.key][1], texts.length);
    show();
  };
}
