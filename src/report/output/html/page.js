// Fills in each answer's section.

const MAX_TILES = 8;
const PAGE_ROWS = 25;
const ROWS_BESIDE_LINES = 10;

function tiles(answer, defined) {
  const tile = (column) =>
    html("div", {}, html("dt", {}, defined.button(column)), showValue("dd", column, answer.value(0, column)));
  return html("div", {}, html("dl", { class: "tiles" }, ...answer.columns.map(tile)), defined.line);
}

for (const section of document.querySelectorAll("section.answer")) {
  const answer = new Answer(section);
  const isTotal = answer.length === 1 && answer.columns.length <= MAX_TILES && !answer.columns.some(({ key }) => key);
  const figure = chart(answer);
  const pageRows = !figure ? PAGE_ROWS : figure.querySelector(".bars") ? MAX_BARS : ROWS_BESIDE_LINES;
  const parts = isTotal ? [tiles(answer, definitions())] : [figure, table(answer, definitions(), pageRows)];
  section.append(html("div", { class: "parts" }, ...parts.filter(Boolean)));
}
