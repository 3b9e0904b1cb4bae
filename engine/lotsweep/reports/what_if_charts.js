// The profit curve and the map.
const part = name => document.getElementById("wi-" + name);
const GREY = "#c9ced4";

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS(part("curve").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const keyEntry = (colour, text) => element("li", {}, element("i", { style: `background: ${colour}` }), capital(text));
const titled = input => capital(input.words) + (input.unit && !input.words.endsWith(")") ? ` (${input.unit})` : "");
const days = (years, answer) => `${number(years * answer["used:days_per_year"], 3)} days`;
const hasCredit = answer => answer["used:second_credit_days"] !== 0;
// Without credit every cycle is in case 3, and there is no tier to speak of.
const caseNames = withCredit => withCredit ? data.cases : [...data.cases.slice(0, 2), data.noCredit];

function drawCurve(state, answer) {
  const year = answer["used:days_per_year"], own = answer.cycle_years;
  const ends = [0, answer["used:first_credit_days"] / year, answer["used:second_credit_days"] / year, Infinity];
  const peaks = [1, 2, 3].map(n => [answer["case_cycle_years_" + n], answer["case_profit_" + n]]);
  const key = peaks.map(([cycle, profit], n) => keyEntry(data.colours[n],
    `${caseNames(hasCredit(answer))[n]}. ${Number.isNaN(profit) ? "It has no best cycle here." : `At best ${number(profit)}, at ${days(cycle, answer)}.`}`));
  part("cases").replaceChildren(...(hasCredit(answer) ? key : key.slice(2)));

  const best = peaks.reduce((a, b) => b[1] > a[1] ? b : a, [own, answer.profit])[0];
  const shortest = Math.min(own, best) / 3, usual = 2.5 * Math.max(own, best);
  const longest = Math.max(usual, Math.min(1.25 * ends[2], 4 * usual));
  const pieces = [0, 1, 2].map(n => {
    const low = Math.max(ends[n], shortest), high = Math.min(ends[n + 1], longest);
    const cycles = low < high ? Array.from({ length: 81 }, (_, i) => low + (high - low) * i / 80) : [];
    return solveCurve(state, cycles).map((profit, i) => [cycles[i], profit]).filter(p => Number.isFinite(p[1]));
  });
  const profits = [answer.profit, ...pieces.flat().map(p => p[1])];
  const low = Math.min(...profits), high = Math.max(...profits);
  part("curve").replaceChildren();
  if (!(high > low && Number.isFinite(longest + high - low))) return;

  const digits = Math.min(12, 3 + Math.max(0, Math.ceil(Math.log10(Math.abs(high) / (high - low)))));
  const levels = roundTicks(low, high, 5).map(value => [value, number(value, digits)]);
  const left = 12 + 7 * Math.max(3, ...levels.map(level => level[1].length));
  const x = cycle => left + (385 - left) * cycle / longest, y = profit => 205 - 190 * (profit - low) / (high - low);
  part("curve").append(
    ...levels.flatMap(([value, text]) => [
      shape("path", { d: `M${left} ${y(value)}H385`, stroke: "#e3e7eb" }),
      shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text),
    ]),
    shape("path", { d: `M${left} 210H385`, stroke: "#57606a" }),
    ...roundTicks(0, longest * year, 5).map(value => shape("text", { x: x(value / year), y: 226, "text-anchor": "middle" }, number(value))),
    shape("text", { x: (left + 385) / 2, y: 245, "text-anchor": "middle" }, "Days between orders"),
    ...pieces.map((points, n) => shape("polyline", {
      points: points.map(p => `${x(p[0])},${y(p[1])}`).join(" "),
      fill: "none", stroke: data.colours[n], "stroke-width": 3,
    })),
    shape("circle", { cx: x(own), cy: y(answer.profit), r: 5, stroke: "#fff" }),
  );
}

function mark(marker, across, up) {
  marker.hidden = !(across >= 0 && across <= 1 && up >= 0 && up <= 1);
  Object.assign(marker.style, { left: `${100 * across}%`, bottom: `${100 * up}%` });
}

// Returns what is needed to read the map. Cases count from 1, and regimes from 0.
function drawMap(state, answer, spans) {
  const [x, y] = [state.x, state.y].map(name => {
    const [low, high] = spans.get(name);
    const values = Array.from({ length: SIDE }, (_, i) => along([low, high], i / (SIDE - 1)));
    return { input: inputs.get(name), values, here: (answer["set:" + name] - low) / (high - low) };
  });
  const isCases = state.colour === "cases", first = isCases ? 1 : 0;
  const corners = [0, SIDE - 1].flatMap(i => [0, SIDE - 1].map(j => [[state.x, x.values[i]], [state.y, y.values[j]]]));
  const withCredit = corners.some(corner => hasCredit(solve(withValues(state, corner))));
  const words = [...(isCases ? caseNames(withCredit) : data.regimes), "no answer"];
  const kinds = solveMap(state.colour, state, state.x, x.values, state.y, y.values);
  const colours = [...data.colours, GREY], counts = [0, 0, 0, 0], image = new ImageData(SIDE, SIDE);
  const pixels = new DataView(image.data.buffer), rgba = colours.map(colour => parseInt(`${colour.slice(1)}ff`, 16));
  for (let at = 0; at < kinds.length; at++) {
    const kind = kinds[at] = kinds[at] < first ? 3 : kinds[at] - first;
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
