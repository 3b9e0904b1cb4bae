// The map, and what the page is built with.
const part = name => document.getElementById("wi-" + name);
const GREY = "#c9ced4";
const LONGEST_WAIT = 1000; // milliseconds
const BANDS = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"]; // viridis

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const keyEntry = (colour, text) => element("li", {}, element("i", { style: `background: ${colour}` }), capital(text));
const titled = input => capital(input.words) + (input.unit && !input.words.endsWith(")") ? ` (${input.unit})` : "");

function mark(marker, across, up) {
  marker.hidden = !(across >= 0 && across <= 1 && up >= 0 && up <= 1);
  Object.assign(marker.style, { left: `${100 * across}%`, bottom: `${100 * up}%` });
}

// The words and colours of a map's key, and `kindOf`, which gives a value's place in them.
function categoryKey(colouring, corners) {
  const words = edition.categories(colouring, corners);
  return { words, colours: words.map((_, n) => data.colours[n % data.colours.length]), kindOf: value => value - colouring.first };
}

function bandKey(values) {
  const known = values.filter(Number.isFinite).sort(), low = known[0], high = known.at(-1);
  const inner = high - low > 1e-9 * Math.abs(high) ? roundTicks(low, high, BANDS.length - 1).filter(tick => tick > low) : [];
  const edges = [low, ...inner.slice(0, BANDS.length - 1), high];
  const words = edges.slice(1).map((end, n) => [...new Set([edges[n], end].map(edge => number(edge)))].join(" to "));
  return { words, colours: BANDS.slice(0, words.length), kindOf: value => Math.min(words.length - 1, edges.findLastIndex(edge => edge <= value)) };
}

// A search that is slow gets a coarser map, so that the page does not hang.
function solveInTime(state, xs, ys) {
  const solved = (across, up) => solveMap(state.colour, state, state.x, across, state.y, up);
  const few = values => values.filter((_, at) => at % (SIDE / 4) === SIDE / 8);
  const timeOfAPoint = () => { const start = performance.now(), { length } = solved(few(xs), few(ys)); return (performance.now() - start) / length; };
  const step = data.programs.map.hasLoop && Math.ceil(SIDE * Math.sqrt(Math.min(timeOfAPoint(), timeOfAPoint()) / LONGEST_WAIT));
  if (step <= 1) return solved(xs, ys);
  const middles = values => values.flatMap((_, at) => at % step ? [] : [values[(at + Math.min(at + step, SIDE)) >> 1]]);
  const [across, up] = [xs, ys].map(middles), coarse = solved(across, up);
  return new Float64Array(SIDE * SIDE).map((_, at) => coarse[Math.floor(at / SIDE / step) * across.length + Math.floor(at % SIDE / step)]);
}

// Returns what is needed to read the map.
function drawMap(state, answer, spans) {
  const [x, y] = [state.x, state.y].map(name => {
    const [low, high] = spans.get(name);
    const values = Array.from({ length: SIDE }, (_, i) => along([low, high], i / (SIDE - 1)));
    return { input: inputs.get(name), values, here: (answer["set:" + name] - low) / (high - low) };
  });
  const colouring = data.colourings.find(({ key }) => key === state.colour);
  const corners = [0, SIDE - 1].flatMap(i => [0, SIDE - 1].map(j => [[state.x, x.values[i]], [state.y, y.values[j]]]));
  const kinds = solveInTime(state, x.values, y.values);
  const key = colouring.names ? categoryKey(colouring, corners.map(corner => solve(withValues(state, corner)))) : bandKey(kinds);
  const words = [...key.words, "no answer"], colours = [...key.colours, GREY];
  const counts = words.map(() => 0), image = new ImageData(SIDE, SIDE);
  const pixels = new DataView(image.data.buffer), rgba = colours.map(colour => parseInt(`${colour.slice(1)}ff`, 16));
  for (let at = 0; at < kinds.length; at++) {
    const place = key.kindOf(kinds[at]), kind = kinds[at] = place >= 0 ? place : key.words.length;
    counts[kind]++;
    pixels.setUint32(4 * ((SIDE - 1 - Math.floor(at / SIDE)) * SIDE + at % SIDE), rgba[kind]);
  }
  part("map").getContext("2d").putImageData(image, 0, 0);
  part("legend").replaceChildren(...words.flatMap((text, n) =>
    counts[n] ? [keyEntry(colours[n], `${text}, on ${number(100 * counts[n] / kinds.length, 3)}% of the map`)] : []));
  for (const [side, title, marks] of [[x, "across", "x-ticks"], [y, "up", "y-ticks"]]) {
    const low = side.values[0], high = side.values.at(-1);
    part(title).textContent = titled(side.input);
    part(marks).replaceChildren(...[low, (low + high) / 2, high].map(value => element("span", {}, number(value))));
  }
  mark(part("here"), x.here, y.here);
  return { x, y, wordsAt: (column, row) => words[kinds[row * SIDE + column]] };
}
