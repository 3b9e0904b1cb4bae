// How the section tells of an answer. A model's own script, which runs next, may replace any part.
const edition = {
  showAnswer(answer) {
    part("answer").replaceChildren(...[...data.decisions, data.objective].map(output =>
      element("div", {}, element("dt", {}, titled(output)), element("dd", {}, number(answer[output.name])))));
  },
  describe: answer => [...data.decisions, data.objective]
    .map(output => `${capital(output.words)} ${number(answer[output.name])}.`).join(" "),
  // Rows that come before the model's other outputs.
  facts(answer) {
    const cases = data.colourings.find(({ key }) => key === "cases");
    return cases ? [["best case", cases.names[answer.best_case - 1]]] : [];
  },
  drawCharts(state, answer) {},
  // The inputs that the map starts with where fewer than two were swept, and its colouring.
  startingMap: answer => ({ sides: [], colour: data.colourings[0].key }),
  // The names in the map's key. `corners` are the answers at its corners.
  categories: (colouring, corners) => colouring.names,
  // Where the slider of an input that starts at 0 ends.
  sliderEnd: (input, start) => 1,
  // Why the model refuses inputs that are each within their range.
  otherCauses: [],
  // Inputs that the command names even at their usual value.
  alwaysInCommand: [],
  // More functions for `window.lotsweepWhatIf`.
  exports: {},
};
