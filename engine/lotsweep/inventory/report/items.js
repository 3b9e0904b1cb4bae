// The table of items. A row of the data is its positions along `axes`, its remark, and then its cells.
(() => {
  const FIRST_ROWS = 25;
  const LONGEST_CODE = 14; // text this short is never broken over lines
  const section = document.getElementById("catalogue-items");
  const [search, status, body, more, json] = [
    "input", "[role=status]", "tbody", ".more", "[type='application/json']",
  ].map((selector) => section.querySelector(selector));
  const data = JSON.parse(json.textContent);
  const heads = [...section.querySelectorAll("th")];
  const isAmount = heads.map((head) => head.classList.contains("amount"));
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const items = data.rows.map(([positions, code, ...cells]) => {
    const remark = data.remarks[code];
    const words = folded([...cells.filter((_, at) => !isAmount[at]), remark].join(" "));
    return { positions, cells, remark, words };
  });
  const collator = new Intl.Collator("en", { numeric: true });
  const [exact, whole, small] = [
    { maximumSignificantDigits: 15 }, { maximumFractionDigits: 0 }, { maximumSignificantDigits: 3 },
  ].map((options) => new Intl.NumberFormat("en", options).format);
  let limit = FIRST_ROWS;

  function shown(value, at) {
    if (value === null) return "–";
    if (!isAmount[at]) return value;
    if (/quantity|price/i.test(heads[at].textContent)) return exact(value);
    return Math.abs(value) < 100 ? small(value) : whole(value);
  }

  function addRow(item) {
    const row = body.appendChild(document.createElement("tr"));
    item.cells.forEach((value, at) => {
      const cell = row.insertCell();
      cell.dataset.heading = heads[at].textContent;
      cell.classList.toggle("amount", isAmount[at]);
      cell.classList.toggle("code", !isAmount[at] && value.length <= LONGEST_CODE);
      if (at || !window.lotsweepWhatIf) return cell.append(shown(value, at));
      const button = cell.appendChild(document.createElement("button"));
      Object.assign(button, { type: "button", textContent: value, title: "Try this item under What if" });
      const own = data.axes.map((axis, place) => [axis, item.positions[place]]);
      button.onclick = () => window.lotsweepWhatIf.open([...own, ...data.scenario]);
    });
    if (!item.remark) return;
    row.className = "noted";
    const below = body.appendChild(Object.assign(document.createElement("tr"), { className: "remark" }));
    Object.assign(below.insertCell(), { colSpan: heads.length, textContent: item.remark });
  }

  function draw(most = limit) {
    const terms = folded(search.value).split(/\s+/).filter(Boolean);
    const found = items.filter((item) => terms.every((term) => item.words.includes(term)));
    body.replaceChildren();
    found.slice(0, most).forEach(addRow);
    more.hidden = found.length <= most;
    const matching = terms.length ? ` matching “${search.value.trim()}”` : "";
    const count = `${whole(found.length)} item${found.length === 1 ? "" : "s"}${matching}.`;
    status.textContent = more.hidden ? count : `The first ${whole(most)} of ${count}`;
  }

  function sortBy(at) {
    const before = heads[at].getAttribute("aria-sort");
    const falls = before ? before === "ascending" : isAmount[at];
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[at].setAttribute("aria-sort", falls ? "descending" : "ascending");
    const isEmpty = (value) => value === null || value === "";
    items.sort(({ cells: { [at]: a } }, { cells: { [at]: b } }) => {
      if (isEmpty(a) || isEmpty(b)) return isEmpty(a) - isEmpty(b);
      return (isAmount[at] ? a - b : collator.compare(a, b)) * (falls ? -1 : 1);
    });
    draw();
  }

  heads.forEach((head, at) => (head.firstChild.onclick = () => sortBy(at)));
  search.oninput = () => draw((limit = FIRST_ROWS));
  more.onclick = () => {
    const next = body.rows.length;
    draw((limit *= 4));
    body.rows[next].tabIndex = -1; // the keyboard goes on from the first new row
    body.rows[next].focus();
  };
  addEventListener("beforeprint", () => draw(Infinity));
  addEventListener("afterprint", () => draw());
  addEventListener("load", () => draw()); // by then, a what-if panel has announced itself
  draw();
})();
