// The order in a buyer's words, and the curve of profit against the time between orders.
const days = (years, answer) => `${number(years * answer["used:days_per_year"], 3)} days`;
const hasCredit = answer => answer["used:second_credit_days"] !== 0;
// Without credit every cycle is in case 3, and there is no tier to speak of.
const caseNames = withCredit => data.colourings[0].names.map((name, n) => withCredit || n < 2 ? name : data.noCredit);

// That of the order itself, which order limits may have moved from the best case.
const creditCase = answer => ["first", "second"].filter(tier =>
  answer.cycle_years * answer["used:days_per_year"] > answer[`used:${tier}_credit_days`] * (1 + 1e-12)).length;

function solveCurve(state, cycles) {
  const { s, place, roots, run } = load("curve", state);
  return cycles.map(cycle => {
    s[place("<cycle>")[0]] = cycle;
    run(s, -1);
    return s[roots[0][1]];
  });
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS(part("curve").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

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

Object.assign(edition, {
  showAnswer(answer) {
    const isCost = answer["used:price"] === 0;
    part("order").textContent = hasAnswer(answer) ? `${number(answer.order_quantity, data.hasLimits ? 7 : 4)} units` : "–";
    part("cycle").textContent = hasAnswer(answer) ? days(answer.cycle_years, answer) : "–";
    part("outcome").textContent = isCost ? "Cost a year" : "Profit a year";
    part("profit").textContent = number(isCost ? -answer.profit : answer.profit);
  },
  describe: answer => `Order ${number(answer.order_quantity)} every ${days(answer.cycle_years, answer)}, for a profit of ${number(answer.profit)}.`,
  facts: answer => [["time in stock", `${number(100 * answer.stock_fraction, 3)}%`],
    ...(hasCredit(answer) ? [["credit case", caseNames(true)[creditCase(answer)]]] : []),
    ...data.decisions.filter(({ name }) => name.startsWith("best_")).map(output => [titled(output), number(answer[output.name])])],
  drawCharts: drawCurve,
  startingMap(answer) {
    const has = name => answer["used:" + name] > 0 || isVaried(inputs.get(name));
    const showsStock = has("backorder_cost") && !has("first_credit_days") && !has("second_credit_days");
    return { sides: [showsStock ? "backorder_cost" : "first_credit_days", "holding_cost"], colour: data.colourings.at(showsStock ? -1 : 0).key };
  },
  categories: (colouring, corners) => colouring.key === "cases" ? caseNames(corners.some(hasCredit)) : colouring.names,
  sliderEnd({ unit }, start) {
    const size = name => start["set:" + name] || 10;
    if (unit === "units/year") return 10 * size("demand");
    if (unit === "units") return 3 * (start.order_quantity || 100);
    if (unit.startsWith("money/unit")) return size("unit_cost");
    if (unit.startsWith("money")) return 2 * size("order_cost");
    return { days: 120, years: 0.1, "rate/year": 0.5 }[unit] ?? 1;
  },
  otherCauses: data.hasCosts ? ["One of this sweep's own costs is below zero or has no value, so no order is best."] : [],
  alwaysInCommand: ["pack_size"], // any one limit asks for the order that can be placed
  exports: { curve: cycles => solveCurve(state, cycles) },
});
