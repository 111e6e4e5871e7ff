// Fills in each answer's section.

const MAX_TILES = 8;

function tiles(answer, defined) {
  const tile = (column) =>
    html("div", {}, html("dt", {}, defined.button(column)), showValue("dd", column, answer.value(0, column)));
  return html("div", {}, html("dl", { class: "tiles" }, ...answer.columns.map(tile)), defined.line);
}

for (const section of document.querySelectorAll("section.answer")) {
  const answer = new Answer(section);
  const isTotal = answer.length === 1 && answer.columns.length <= MAX_TILES && !answer.columns.some(({ key }) => key);
  const parts = isTotal ? [tiles(answer, definitions())] : [chart(answer), table(answer, definitions())];
  section.append(html("div", { class: "parts" }, ...parts.filter(Boolean)));
}
