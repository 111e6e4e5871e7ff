// Reads, spells and sorts an answer's values. Each is a string with all its digits, or null.

/** Strings among the children become text, never markup. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (name === "style") Object.assign(node.style, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const count = (number) => number.toLocaleString("en");
const isNumber = (column) => ["int", "decimal", "float"].includes(column.type);
const FLOAT_DIGITS = 4;

class Answer {
  constructor(section) {
    const [head, ...chunks] = section.querySelectorAll("script");
    Object.assign(this, JSON.parse(head.textContent));
    this.chunks = chunks;
    this.parsed = [];
    this.chunkLength = this.length && this.chunk(0)[0].length;
    this.columns.forEach((column, index) => {
      const sample = this.length && isNumber(column) ? this.chunk(0)[index] : [];
      column.index = index;
      column.grouped = !column.key && sample.some((value) => Math.abs(value) >= 10000);
      column.digits = Math.min(FLOAT_DIGITS, Math.max(0, ...sample.map((value) => value?.split(".")[1]?.length ?? 0)));
    });
  }

  chunk(index) {
    return (this.parsed[index] ??= JSON.parse(this.chunks[index].textContent));
  }

  value(row, column) {
    return this.chunk(Math.floor(row / this.chunkLength))[column.index][row % this.chunkLength];
  }

  /** Row numbers in the column's order, nulls last. It pauses often, and gives up when no longer `wanted`. */
  async order(column, descending, wanted) {
    let resumed = performance.now();
    const pause = async () => {
      if (performance.now() - resumed < 25) return;
      await new Promise((resume) => setTimeout(resume));
      resumed = performance.now();
    };
    const keys = [];
    const present = [];
    const absent = [];
    for (let chunk = 0; chunk < this.chunks.length; chunk++) {
      for (const value of this.chunk(chunk)[column.index]) {
        (value === null ? absent : present).push(keys.length);
        keys.push(value === null ? 0 : sortKey(column, value));
      }
      await pause();
    }
    let from = Uint32Array.from(present);
    let to = new Uint32Array(present.length);
    const before = descending ? (a, b) => keys[a] > keys[b] : (a, b) => keys[a] < keys[b];
    for (let run = 1; run < from.length; run *= 2, [from, to] = [to, from]) {
      for (let start = 0; start < from.length; start += 2 * run) {
        const middle = Math.min(start + run, from.length);
        const end = Math.min(start + 2 * run, from.length);
        let left = start;
        let right = middle;
        for (let at = start; at < end; at++) {
          const fromRight = left === middle || (right < end && before(from[right], from[left]));
          to[at] = fromRight ? from[right++] : from[left++];
          if (at % 8192 === 8191) await pause();
        }
        if (!wanted()) return null;
      }
    }
    return (place) => (place < from.length ? from[place] : absent[place - from.length]);
  }
}

/** Something that `<` orders as treeq orders the value. */
function sortKey(column, value) {
  if (column.type === "float") {
    // NaN comes after infinity, which a BigInt past every finite float stands for.
    return { NaN: Infinity, inf: 1n << 1024n, "-inf": -Infinity }[value] ?? Number(value);
  }
  if (isNumber(column)) return (value.length > 15 ? BigInt : Number)(value.replace(".", ""));
  // By code point, surrogates come after the other units.
  const shifted = (unit) => String.fromCharCode(unit.charCodeAt(0) + (unit < "\ue000" ? 0x2000 : -0x800));
  return value.replace(/[\ud800-\uffff]/g, shifted);
}

/** Exact numbers keep every digit. Floats are rounded, unless they name their row. */
function spell(column, value) {
  if (value === null) return "null";
  if (!isNumber(column) || column.key) return value;
  const size = Math.abs(value);
  if (column.type === "float" && !Number.isNaN(size)) {
    if (size >= 1e15 || (size > 0 && size < 1e-3)) return Number(value).toExponential(FLOAT_DIGITS);
    const own = Math.min(FLOAT_DIGITS, value.split(".")[1]?.length ?? 0);
    value = Number(value).toFixed(Math.max(column.digits, own));
  }
  return column.grouped ? value.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : value;
}

function showValue(tag, column, value) {
  const node = html(tag, { class: isNumber(column) ? "number" : column.type }, spell(column, value));
  if (value === null) node.classList.add("null");
  else if (column.type === "float") node.title = value;
  return node;
}
