// The controls, and the state in the address. Its keys begin with "w.", and others are kept.
const movable = data.inputs.filter(input => !input.options);
const isVaried = input => Boolean(input?.swept);
const hasMap = movable.length > 1;
const hasAnswer = answer => !Number.isNaN(answer[data.objective.name]);
const controls = new Map(), pickers = new Map(), spans = new Map();
const LONGEST_OPTION = 28; // a closed menu on a phone may cut a longer one
const MOST_OFFERS = 50;
let state, map, mapTimer, cursor = null;

// Each option of the menu that competes, solved with no typed value: the more, the better.
function offers(picked) {
  const menu = menus.get(data.offers[0]);
  if (!menu || menu.options.length > MOST_OFFERS) return [];
  const at = n => ({ picked: new Map(picked).set(menu.name, n), typed: new Map() });
  return menu.options.map((_, n) => data.objective.sign * solve(at(n))[data.objective.name]);
}

function withBestOffer(picked) {
  const worths = offers(picked), best = worths.indexOf(Math.max(...worths.filter(Number.isFinite)));
  return best < 0 ? picked : picked.set(data.offers[0], best);
}

function startingState() {
  const fresh = { picked: withBestOffer(new Map()), typed: new Map() }, { sides, colour } = edition.startingMap(solve(fresh));
  const names = some => some.map(input => input.name);
  const [x, y] = new Set([...names(movable.filter(isVaried)), ...sides.filter(name => inputs.has(name)), ...names(movable)]);
  return { ...fresh, x, y, colour };
}

const addressKeys = () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");

function restore() {
  const keys = addressKeys(), start = startingState();
  state = { ...start };
  for (const { name, options } of data.menus) {
    const position = Number(keys.get("w.at." + name) ?? NaN);
    if (Number.isInteger(position) && position >= 0 && position < options.length) state.picked.set(name, position);
  }
  for (const input of data.inputs) {
    const value = readNumber(keys.get("w.set." + input.name) ?? "", input);
    if (input.options ? value in input.options : !Number.isNaN(value)) state.typed.set(input.name, value);
  }
  const [x, y] = ["x", "y"].map(side => keys.get("w." + side) ?? start[side]);
  if (x !== y && [x, y].every(name => movable.includes(inputs.get(name)))) Object.assign(state, { x, y });
  if (data.colourings.some(({ key }) => key === keys.get("w.colour"))) state.colour = keys.get("w.colour");
  if ([...state.typed.keys()].some(name => !inputs.get(name).isMain)) part("more").open = true;
  show();
}

function remember() {
  const keys = new URLSearchParams([...addressKeys()].filter(([key]) => !key.startsWith("w.")));
  const start = startingState();
  for (const [name, position] of state.picked) if (position !== (start.picked.get(name) ?? 0)) keys.set("w.at." + name, position);
  for (const [name, value] of state.typed) keys.set("w.set." + name, exact(value));
  for (const key of ["x", "y", "colour"]) if (state[key] !== start[key]) keys.set("w." + key, state[key]);
  if (String(keys) === String(addressKeys())) return;
  try {
    history.pushState(null, "", `${location.href.split("#")[0]}#${keys}`);
  } catch {
    // A notebook's frame has no address of its own.
  }
}

function commit() {
  show();
  remember();
}

function rows(table, pairs) {
  table.replaceChildren(...pairs.map(([words, text]) =>
    element("tr", {}, element("th", { scope: "row" }, capital(words)), element("td", {}, text))));
}

// `active` is the control in the reader's hand, which must not change under it.
function show(active) {
  const answer = solve(state), start = solve({ ...state, typed: new Map() });
  const isSolved = hasAnswer(answer);
  offers(state.picked).forEach((worth, n) => {
    const [name] = data.offers;
    pickers.get(name).options[n].text = menus.get(name).options[n] + (Number.isNaN(worth) ? " (no quote)" : "");
  });
  for (const [name, picker] of pickers) {
    picker.value = state.picked.get(name) ?? 0;
    const { text } = picker.selectedOptions[0];
    picker.nextSibling.textContent = text.length > LONGEST_OPTION ? text : "";
  }
  for (const input of data.inputs) showInput(input, answer, start, active);
  edition.showAnswer(answer);
  part("reason").textContent = isSolved ? "" : `No answer. ${remarks(state, answer)}`;
  part("care").textContent = isSolved ? remarks(state, answer) : "";
  part("solved").hidden = !isSolved;
  if (isSolved) {
    const lines = data.lines.filter(([name]) => answer[name] !== 0);
    const total = [data.objective.words, number(answer[data.objective.name])];
    rows(part("lines"), [...lines.map(([name, words, sign]) => [words, number(sign * answer[name])]), total]);
    rows(part("own"), [...edition.facts(answer), ...data.own.map(([name, words]) => [words, number(answer[name])])]);
    part("own-title").hidden = !part("own").rows.length;
    edition.drawCharts(state, answer);
  }
  for (const key of ["x", "y", "colour"]) part(key).value = state[key];
  const redraw = () => { if (hasMap) map = drawMap(state, answer, spans); readMap(null); };
  // The map is the slow part, so it waits for a pause in sliding or typing.
  clearTimeout(mapTimer);
  if (active) mapTimer = setTimeout(redraw, 100);
  else redraw();
  part("command").textContent = command(state);
  part("copied").textContent = part("absent").textContent = "";
}

function showInput(input, answer, start, active) {
  const { row, box, slider, note, problem } = controls.get(input.name), value = answer["set:" + input.name];
  row.classList.toggle("wi-changed", state.typed.has(input.name));
  if (box !== active) box.value = Number.isNaN(value) ? "" : exact(Number(value.toPrecision(12)));
  if (!slider) return;
  if (slider !== active) {
    const [low, high] = spans.set(input.name, span(input, start, value)).get(input.name);
    slider.value = Number.isNaN(value) ? 0 : Math.min(100, 100 * (value - low) / (high - low));
  }
  slider.setAttribute("aria-valuetext", `${number(value)} ${input.unit}`);
  const formula = input.formulas[setting(input, state)[1]], used = answer["used:" + input.name];
  note.textContent = (formula ? `Follows: ${formula.words}. ` : "")
    + (used === value || Number.isNaN(used) ? "" : `With its factor: ${number(used)}.`);
  problem.textContent = fault(input, answer);
  box.setAttribute("aria-invalid", Boolean(problem.textContent));
}

function addInput(input, place) {
  const id = `wi-input-${place}`, label = element("label", { htmlFor: id }, titled(input));
  const row = element("div", { className: "wi-input" }, label);
  part(input.isMain ? "main" : "others").append(row);
  if (input.options) {
    const box = element("select", { id, autocomplete: "off" }, ...input.options.map((text, n) => new Option(text, n)));
    box.onchange = () => { state.typed.set(input.name, Number(box.value)); commit(); };
    row.append(box);
    row.hidden = menus.has(input.name); // its axis has a menu already
    controls.set(input.name, { row, box });
    return;
  }
  const slider = element("input", { type: "range", min: 0, max: 100, autocomplete: "off", ariaLabel: `${titled(input)}, slider` });
  const box = element("input", { type: "text", id, autocomplete: "off", spellcheck: false });
  const note = element("p", { className: "wi-note", id: `${id}-note` });
  const problem = element("p", { className: "wi-fault", id: `${id}-fault`, ariaLive: "polite" });
  box.setAttribute("aria-describedby", `${note.id} ${problem.id}`);
  slider.oninput = () => { state.typed.set(input.name, along(spans.get(input.name), slider.value / 100)); show(slider); };
  slider.onchange = remember;
  const isMistyped = () => box.value.trim() && Number.isNaN(readNumber(box.value, input));
  let settled;
  box.oninput = () => {
    const value = readNumber(box.value, input);
    // What is no number takes back all that was typed since the last one was settled.
    const kept = !box.value.trim() ? undefined : Number.isNaN(value) ? settled : value;
    if (kept === undefined) state.typed.delete(input.name);
    else state.typed.set(input.name, kept);
    show(box);
    if (isMistyped()) {
      problem.textContent = `Type a number, such as 1250 or 0.5${input.takesPercent ? " or 4%" : ""}. Until then it is ${number(setting(input, state)[0], 12)}.`;
      box.setAttribute("aria-invalid", true);
    }
  };
  box.onfocus = () => { settled = state.typed.get(input.name); };
  box.onchange = () => { if (!isMistyped()) { commit(); box.onfocus(); } };
  row.append(slider, box, note, problem);
  controls.set(input.name, { row, box, slider, note, problem });
}

// An option brings its own values, in place of any that were typed for the last one.
function pick(axis, position) {
  state.picked.set(axis, Number(position));
  if (axis !== data.offers[0]) withBestOffer(state.picked);
  for (const input of data.inputs) if (input.along.includes(axis)) state.typed.delete(input.name);
  commit();
}

// A row of the table of items: its options, and none of the reader's changes.
function open(positions) {
  const picks = positions.filter(([axis, position]) => menus.has(axis) && position >= 0);
  const absent = picks.find(([axis, position]) => !(position in menus.get(axis).options));
  if (absent) {
    part("absent").textContent = `That ${menus.get(absent[0]).words} is not in this section, which still shows the last one.`;
  } else {
    state = { ...state, picked: new Map([...state.picked, ...picks]), typed: new Map() };
    commit();
  }
  pickers.get(picks[0]?.[0])?.focus({ preventScroll: true });
  part("title").scrollIntoView();
}

const atCursor = () => withValues(state, [[state.x, map.x.values[cursor[0]]], [state.y, map.y.values[cursor[1]]]]);

function readMap(cell) {
  cursor = cell?.map(place => Math.max(0, Math.min(SIDE - 1, Math.round(place) || 0)));
  part("cursor").hidden = !cursor;
  part("reading").textContent = "";
  if (!cursor) return;
  mark(part("cursor"), ...cursor.map(place => place / (SIDE - 1)));
  const answer = solve(atCursor());
  const where = [map.x, map.y].map((side, n) => `${side.input.words} ${number(side.values[cursor[n]], 7)}`);
  const what = hasAnswer(answer) ? edition.describe(answer) : remarks(atCursor(), answer);
  part("reading").textContent = `${capital(where.join(", "))}. ${capital(map.wordsAt(...cursor))}. ${what}`;
}

function takeCursor() {
  if (!cursor) return;
  state = atCursor();
  commit();
}

data.inputs.forEach(addInput);
for (const menu of data.menus) {
  const picker = element("select", { autocomplete: "off", ariaLabel: capital(menu.words) });
  menu.options.forEach((text, n) => picker.append(new Option(text, n)));
  picker.onchange = () => pick(menu.name, picker.value);
  pickers.set(menu.name, picker);
  part("menus").append(element("label", {}, capital(menu.words), picker, element("span", { className: "wi-note" })));
}
for (const [side, other] of ["xy", "yx"]) {
  part(side).append(...movable.map(input => new Option(capital(input.words), input.name)));
  // An input that the other menu has is skipped, so arrowing past it disturbs nothing.
  part(side).onfocus = () => { for (const option of part(side).options) option.disabled = option.value === state[other]; };
  part(side).onchange = () => {
    if (part(side).value === state[other]) state[other] = state[side];
    state[side] = part(side).value;
    commit();
  };
}
part("colour").append(...data.colourings.map(({ key, words }) => new Option(capital(words), key)));
part("colour").onchange = () => { state.colour = part("colour").value; commit(); };
part("plot").onpointermove = part("plot").onpointerdown = event => {
  const { left, bottom, width, height } = part("map").getBoundingClientRect();
  readMap([(event.clientX - left) / width, (bottom - event.clientY) / height].map(share => share * SIDE - 0.5));
};
part("plot").ondblclick = takeCursor;
part("plot").onkeydown = event => {
  if (event.key === "Enter") return takeCursor();
  const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
  if (!move || event.altKey || event.metaKey) return;
  event.preventDefault();
  const from = cursor ?? [map.x.here * (SIDE - 1), map.y.here * (SIDE - 1)];
  readMap(from.map((place, n) => place + move[n] * (event.shiftKey ? 20 : 1)));
};
part("reset").onclick = () => { state = { ...startingState(), picked: state.picked }; commit(); };
part("copy").onclick = async () => {
  getSelection().selectAllChildren(part("command"));
  const isCopied = await (navigator.clipboard?.writeText(part("command").textContent) ?? Promise.reject())
    .then(() => true, () => document.execCommand("copy"));
  part("copied").textContent = isCopied ? "Copied." : "It is selected: copy it with the keyboard.";
};

// A link to a heading replaces the address's state, and must not undo the reader's work.
addEventListener("hashchange", () => (location.hash.length < 2 || location.hash.includes("=")) && restore());
let wasOpen;
addEventListener("beforeprint", () => { wasOpen = part("more").open; part("more").open = true; });
addEventListener("afterprint", () => { part("more").open = wasOpen; });
part("body").hidden = false;
part("mapped").hidden = !hasMap;
part("more").hidden = !part("others").children.length;
restore();

const stateWith = values => withValues(state, Object.entries(values));
window.lotsweepWhatIf = {
  open,
  solve: (values = {}) => solve(stateWith(values)),
  map: (x, xs, y, ys) => solveMap(data.colourings[0].key, state, x, xs, y, ys),
  ...edition.exports,
};
