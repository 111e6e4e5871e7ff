// Charts, for the answers whose shape suits one: a line over time, or bars.

const MAX_BARS = 30;
const MAX_POINTS = 5000;
const MAX_SERIES = 8;
const PER_YEAR = { quarter: 4, month: 12 };

const finite = (value) => (value !== null && Number.isFinite(Number(value)) ? Number(value) : null);
const rowsOf = (answer) => Array.from({ length: answer.length }, (_, row) => row);
const labelOf = (answer, row, columns) => columns.map((column) => spell(column, answer.value(row, column))).join(" · ");

function chart(answer) {
  const keys = answer.columns.filter((column) => column.key);
  const measures = answer.columns.filter((column) => !column.key && isNumber(column));
  if (!keys.length || !measures.length || answer.length < 2 || answer.length > MAX_POINTS) return null;
  const series = overTime(answer, keys);
  if (!series && answer.length > MAX_BARS) return null;

  const plot = html("div", { class: "plot" });
  let measure = measures[0];
  let width = 0;
  const draw = () => plot.replaceChildren(...(series ? lines(answer, series, measure, width) : [bars(answer, keys, measure)]));
  const choose = (chosen) => {
    measure = chosen;
    buttons.forEach((button, index) => (button.ariaPressed = measures[index] === measure));
    draw();
  };
  const buttons = measures.map((column) =>
    html("button", { "aria-pressed": column === measure, click: () => choose(column) }, column.name),
  );
  new ResizeObserver(() => {
    if (width !== (width = plot.clientWidth)) requestAnimationFrame(draw);
  }).observe(plot);
  if (!series) draw();
  const caption = measures.length > 1 ? buttons : [measure.name];
  return html("figure", {}, html("figcaption", {}, ...caption), plot);
}

function bars(answer, keys, measure) {
  const sizes = rowsOf(answer).map((row) => finite(answer.value(row, measure)) ?? 0);
  const low = Math.min(0, ...sizes);
  const high = Math.max(0, ...sizes);
  const percent = (size) => `${(100 * size) / (high - low || 1)}%`;
  const parts = sizes.flatMap((size, row) => {
    const label = labelOf(answer, row, keys);
    const style = { marginLeft: percent(Math.min(size, 0) - low), width: percent(Math.abs(size)) };
    const bar = html("div", { class: size < 0 ? "bar negative" : "bar", style });
    const value = showValue("span", measure, answer.value(row, measure));
    return [html("span", { class: "label", title: label }, label), html("div", {}, bar), value];
  });
  return html("div", { class: "bars", role: "img", "aria-label": `Bars of ${measure.name}` }, ...parts);
}

/** The keys that tell the time, and how they give a point's place and label. */
function timeAxis(keys) {
  const dated = keys.find((key) => key.type === "date" || key.type === "timestamp");
  if (dated) {
    const place = (text) => Date.parse(dated.type === "date" ? text : `${text.replace(" ", "T")}Z`);
    return { columns: [dated], place, label: (text) => text };
  }
  const period = (name) =>
    keys.find((key) => key.type === "int" && new RegExp(`^${name}(\\(|$)`, "i").test(key.definition));
  const year = period("year");
  const unit = ["month", "quarter"].find(period);
  if (!year && !unit) return null;
  const part = (number) => (unit === "quarter" ? `Q${number}` : number.padStart(2, "0"));
  if (!unit || !year) return { columns: [year ?? period(unit)], place: Number, label: year ? String : part };
  const place = (year, number) => year * PER_YEAR[unit] + Number(number);
  return { columns: [year, period(unit)], place, label: (year, number) => `${year}-${part(number)}` };
}

/** A line's points for each value of the other keys, or null unless every row has a place of its own. */
function overTime(answer, keys) {
  const axis = timeAxis(keys);
  if (!axis) return null;
  const others = keys.filter((key) => !axis.columns.includes(key));
  const series = new Map();
  for (const row of rowsOf(answer)) {
    const time = axis.columns.map((column) => answer.value(row, column));
    if (time.includes(null)) continue;
    const identity = JSON.stringify(others.map((column) => answer.value(row, column)));
    if (!series.has(identity)) series.set(identity, { name: labelOf(answer, row, others), points: [] });
    series.get(identity).points.push({ row, place: axis.place(...time), label: axis.label(...time) });
  }
  const all = [...series.values()];
  for (const { points } of all) points.sort((a, b) => a.place - b.place);
  const ascends = ({ points }) => points.slice(1).every((point, at) => point.place > points[at].place);
  return all.length <= MAX_SERIES && all.some(({ points }) => points.length > 2) && all.every(ascends) ? all : null;
}

/** Round numbers that cover zero and all the sizes. */
function ticks(sizes) {
  const low = Math.min(0, ...sizes);
  const high = Math.max(0, ...sizes);
  const rough = high / 4 - low / 4 || 1;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit >= rough) ?? 10);
  const first = Math.floor(low / step);
  const last = Math.ceil(high / step);
  return Array.from({ length: Math.max(2, last - first + 1) }, (_, index) => (first + index) * step);
}

function lines(answer, series, measure, width) {
  const box = { left: 48, right: width - 12, top: 10, bottom: 300 };
  const size = (point) => finite(answer.value(point.row, measure));
  const points = series.flatMap(({ points }) => points).sort((a, b) => a.place - b.place);
  const levels = ticks(points.map((point) => size(point) ?? 0));
  const between = (value, low, high, start, end) => start + ((end - start) * (value - low)) / (high - low);
  const x = (point) => between(point.place, points[0].place, points.at(-1).place, box.left, box.right);
  const y = (value) => between(value, levels[0], levels.at(-1), box.bottom, box.top);
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

  const drawing = svg("svg", { width, height: box.bottom + 24, role: "img", "aria-label": `${measure.name} over time` });
  for (const level of levels) {
    drawing.append(svg("line", { x1: box.left, x2: box.right, y1: y(level), y2: y(level) }));
    drawing.append(svg("text", { class: "right", x: box.left - 8, y: y(level) + 4 }, short.format(level)));
  }
  let free = 0;
  for (const point of points) {
    const half = 3.6 * point.label.length;
    const middle = Math.min(Math.max(x(point), half), width - half);
    if (middle - half < free) continue;
    drawing.append(svg("text", { class: "middle", x: middle, y: box.bottom + 18 }, point.label));
    free = middle + half + 24;
  }
  series.forEach(({ name, points }, index) => {
    const group = svg("g", { class: `series-${index}` });
    const known = (at) => at in points && size(points[at]) !== null;
    const step = (point, at) => (known(at) ? `${known(at - 1) ? "L" : "M"}${x(point)} ${y(size(point))}` : "");
    group.append(svg("path", { d: points.map(step).join("") }));
    points.forEach((point, at) => {
      if (!known(at) || (points.length > 60 && (known(at - 1) || known(at + 1)))) return;
      const text = `${name} ${point.label}: ${spell(measure, answer.value(point.row, measure))}`.trim();
      group.append(svg("circle", { cx: x(point), cy: y(size(point)), r: 3 }, svg("title", {}, text)));
    });
    drawing.append(group);
  });
  const legend = series.map(({ name }, index) => html("li", { class: `series-${index}` }, html("span", {}, name)));
  const undated = answer.length - points.length;
  const note = html("p", { class: "note" }, `Rows with no time are not drawn: ${count(undated)}.`);
  return [drawing, ...(series[0].name ? [html("ul", { class: "legend" }, ...legend)] : []), ...(undated ? [note] : [])];
}
