// A table that shows one page of rows at a time.

/** A line that says how a column is defined, and the buttons that open it. */
function definitions() {
  const line = html("p", { class: "definition", role: "status" });
  let open = null;
  const button = (column) => {
    const click = ({ currentTarget }) => {
      open?.setAttribute("aria-expanded", false);
      open = open === currentTarget ? null : currentTarget;
      open?.setAttribute("aria-expanded", true);
      const parts = [html("b", {}, column.name), " = ", html("code", {}, column.definition), html("i", {}, column.type)];
      line.replaceChildren(...(open ? parts : []));
    };
    return html("button", { class: "name", "aria-expanded": false, title: "Show the definition", click }, column.name);
  };
  return { line, button };
}

function table(answer, defined, pageRows) {
  const body = html("tbody");
  const status = html("span", { role: "status" });
  const lastPage = Math.max(0, Math.ceil(answer.length / pageRows) - 1);
  const unsorted = (place) => place;
  let page = 0;
  let rowAt = unsorted;
  let latestSort = 0;

  const moves = [
    ["First", () => 0],
    ["Previous", () => Math.max(0, page - 1)],
    ["Next", () => Math.min(lastPage, page + 1)],
    ["Last", () => lastPage],
  ].map(([label, target]) => ({ target, button: html("button", { click: () => show(target()) }, label) }));

  function show(wanted) {
    page = wanted;
    const start = page * pageRows;
    const end = Math.min(answer.length, (page + 1) * pageRows);
    const cells = (row) => answer.columns.map((column) => showValue("td", column, answer.value(row, column)));
    body.replaceChildren(...Array.from({ length: end - start }, (_, at) => html("tr", {}, ...cells(rowAt(start + at)))));
    const total = `${count(answer.length)} row${answer.length === 1 ? "" : "s"}`;
    status.textContent = lastPage ? `${count(start + 1)}–${count(end)} of ${total}` : total;
    // A button that was really disabled would drop the keyboard's focus.
    for (const { target, button } of moves) button.setAttribute("aria-disabled", target() === page);
  }

  async function sort(column) {
    const heading = headings[column.index];
    const direction = { none: "ascending", ascending: "descending", descending: "none" }[heading.ariaSort];
    for (const other of headings) other.ariaSort = other === heading ? direction : "none";
    const mine = ++latestSort;
    status.textContent = "Sorting…";
    body.ariaBusy = true;
    const wanted = () => mine === latestSort;
    const order = direction === "none" ? unsorted : await answer.order(column, direction === "descending", wanted);
    if (!wanted()) return;
    rowAt = order;
    body.ariaBusy = false;
    show(0);
  }

  const headings = answer.columns.map((column) => {
    const sorter = html("button", { class: "sort", "aria-label": `Sort by ${column.name}`, click: () => sort(column) });
    const attributes = { scope: "col", "aria-sort": "none", class: isNumber(column) ? "number" : "" };
    return html("th", attributes, html("div", {}, defined.button(column), sorter));
  });
  show(0);
  const grid = html("table", { "aria-label": answer.name }, html("thead", {}, html("tr", {}, ...headings)), body);
  const pager = html("div", { class: "pager" }, status, ...(lastPage ? moves.map(({ button }) => button) : []));
  return html("div", { class: "rows" }, defined.line, html("div", { class: "scroll" }, grid), pager);
}
