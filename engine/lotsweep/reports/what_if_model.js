// The model: from what the reader picked and typed to answers, maps and a command.
// A state has `picked` (a position for each menu) and `typed` (numbers for some inputs), as Maps.
const data = JSON.parse(document.getElementById("wi-data").textContent);
const inputs = new Map(data.inputs.map(input => [input.name, input]));
const menus = new Map(data.menus.map(menu => [menu.name, menu]));
const SIDE = 200;

// The number of an input and which of its formulas holds, or -1 for none.
function setting(input, state) {
  if (state.typed.has(input.name)) return [state.typed.get(input.name), -1];
  const place = input.along.reduce(
    (sum, dim) => sum * menus.get(dim).options.length + (state.picked.get(dim) ?? 0), 0);
  return [Number(input.values[place]), input.choices?.[place] ?? -1];
}

function load(key, state) {
  const { size, variables, numbers, roots } = data.programs[key];
  const s = new Float64Array(size + 1);
  const places = new Map(variables.map(([name, ...place]) => [name, place]));
  // What the function does not read goes to a spare slot.
  const place = name => places.get(name) ?? [size, 0];
  for (const [slot, value] of numbers) s[slot] = Number(value);
  for (const input of data.inputs) {
    [s[place(input.name)[0]], s[place(input.name + "?")[0]]] = setting(input, state);
  }
  return { s, place, roots, run: functions[key] };
}

function solve(state) {
  const { s, roots, run } = load("point", state);
  run(s, -1);
  return Object.fromEntries(roots.map(([name, slot]) => [name, s[slot]]));
}

const withValues = (state, pairs) => ({ ...state, typed: new Map([...state.typed, ...pairs]) });

// One row for each of `ys`. Along a row, only what depends on `x` is worked out again.
function solveMap(key, state, x, xs, y, ys) {
  const { s, place, roots, run } = load("map", withValues(state, [[x, xs[0]], [y, ys[0]]]));
  const [xSlot, xBit] = place(x), [ySlot, yBit] = place(y), root = new Map(roots).get(key);
  const found = new Float64Array(xs.length * ys.length);
  run(s, -1);
  for (let row = 0, at = 0; row < ys.length; row++) {
    s[ySlot] = ys[row];
    for (let column = 0; column < xs.length; column++) {
      s[xSlot] = xs[column];
      run(s, column ? xBit : xBit | yBit);
      found[at++] = s[root];
    }
  }
  return found;
}

function number(value, digits = 4) {
  if (Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size === Infinity) return value > 0 ? "inf" : "-inf";
  if (size < 1e-5 || size >= 1e15) return value.toExponential(digits - 1);
  const places = Math.max(0, digits - 1 - Math.floor(Math.log10(size)));
  // toFixed takes an exact half away from 0, and Python to the even digit.
  const exactly = value.toFixed(100), cut = exactly.indexOf(".") + places + 1;
  const isToEven = /^50*$/.test(exactly.slice(cut)) && /[02468]\.?$/.test(exactly.slice(0, cut));
  const [whole, part = ""] = (isToEven ? exactly.slice(0, cut) : value.toFixed(places)).split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + `.${part}`.replace(/\.?0*$/, "");
}

const exact = value => String(value).replace("Infinity", "inf");
// A name of one letter keeps its case, since q need not be Q.
const capital = text => text.replace(/^\p{L}(?=\p{L})/u, letter => letter.toUpperCase());

// A typed number, or NaN. A comma is taken only between thousands, so 1,5 is never 15.
function readNumber(text, input) {
  const plain = text.trim().replace("−", "-");
  if (/^[+-]?inf$/i.test(plain)) return plain[0] === "-" ? -Infinity : Infinity;
  const parts = /^([+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?)(?:e([+-]?\d+))?\s*(%?)$/i.exec(plain);
  if (!parts || (parts[3] && !input.takesPercent)) return NaN;
  return Number(`${parts[1].replaceAll(",", "")}e${Number(parts[2] ?? 0) - (parts[3] ? 2 : 0)}`);
}

// Why the model cannot take an input, or nothing.
function fault(input, answer) {
  const own = answer["set:" + input.name], used = answer["used:" + input.name], [low, high] = input.range.map(Number);
  if (Number.isNaN(used)) return `${capital(input.words)} has no value.`;
  if (low <= used && used <= high) return "";
  const rule = `${capital(input.words)} must be ${input.rangeWords}`;
  if (low <= own && own <= high) return `${rule}, and its factor makes it ${number(used, 10)}.`;
  const hint = high <= 5 && own > 1 && own <= 100 * high ? ` For a percentage, type ${number(own, 10)}%.` : "";
  return `${rule}, not ${number(own, 10)}.${hint}`;
}

// The faults of the inputs, without those that only follow another's formula.
function causes(state, answer) {
  const isFaulty = name => inputs.has(name) && fault(inputs.get(name), answer);
  const follows = input => input.formulas[setting(input, state)[1]]?.names.some(isFaulty);
  const found = data.inputs.filter(input => !follows(input)).map(input => fault(input, answer)).filter(Boolean);
  return found.length ? found : edition.otherCauses;
}

// Why there is no answer, or why it needs care.
function remarks(state, answer) {
  const faults = answer.flags & data.badInput ? causes(state, answer) : [];
  const raised = data.flags.filter(([bit]) => answer.flags & bit && !(faults.length && bit & data.badInput));
  const notes = data.notes.filter(([key]) => answer[key]);
  return [...faults, ...[...raised, ...notes].map(([, words]) => `${capital(words)}.`)].join(" ");
}

// For the reader's own shell. cmd.exe knows only double quotes.
const quoted = word => /^[\w.=+%\/-]+$/.test(word) ? word
  : navigator.userAgent.includes("Windows") ? `"${word.replaceAll('"', '""')}"` : `'${word.replaceAll("'", "'\\''")}'`;

function command(state) {
  const formulaOf = input => input.formulas[setting(input, state)[1]];
  // The command refuses a name of the user's own that no formula reads.
  const needed = new Set([...data.inputs.filter(i => !i.isOwn).map(i => i.name), ...data.namesRead]);
  for (const name of needed) {
    if (inputs.has(name)) formulaOf(inputs.get(name))?.names.forEach(read => needed.add(read));
  }
  const words = ["lotsweep", "solve", ...data.options];
  for (const input of data.inputs) {
    const [value] = setting(input, state), formula = formulaOf(input);
    if (input.options && value !== 0) words.push(`--${input.name.replaceAll("_", "-")}`, input.categories[value] ?? "");
    const isUsual = formula ? formula.isUsual : input.usual !== null && value === Number(input.usual);
    if (!needed.has(input.name) || (isUsual && !edition.alwaysInCommand.includes(input.name))) continue;
    if (input.isPolicy) words.push("--policy");
    words.push(`${input.name}=${formula ? formula.text : exact(value)}`);
  }
  return words.map(quoted).join(" ");
}

// The ends of an input's slider and of its side of the map. `start` is the answer before changes.
function span(input, start, value) {
  const first = start["set:" + input.name];
  let ends = input.swept;
  if (!ends || ends[0] === ends[1]) {
    if (Number.isFinite(first) && first !== 0) ends = [Math.min(0, 2 * first), Math.max(0, 2 * first)];
    else ends = [0, edition.sliderEnd(input, start)];
    ends = ends.map(end => Number(end.toPrecision(2)));
    if (input.range[0] > 0) ends[0] = ends[1] / 20;
  }
  if (Number.isFinite(value)) ends = [Math.min(ends[0], value), Math.max(ends[1], value)];
  return [Math.max(ends[0], Number(input.range[0])), Math.min(ends[1], Number(input.range[1]))];
}

// A value some way along a span, without digits that mean nothing.
function along([low, high], share) {
  if (share <= 0 || share >= 1 || low === high) return share <= 0 ? low : high;
  const step = 10 ** Math.floor(Math.log10((high - low) / SIDE));
  return Number((Math.round((low + (high - low) * share) / step) * step).toPrecision(14));
}
