// Drawing helpers. Figures are styled by attributes alone, so a saved one needs no style sheet.
// Text enters the page only as text nodes, never as markup.

// From Okabe and Ito's palette for colour-blind readers. No meaning rests on colour alone.
const COLOR = {
  ink: "#1b2733",
  muted: "#566472",
  grey: "#9aa7b3",
  rule: "#dde3e9",
  band: "#f4f6f8",
  blue: "#0072b2",
  sky: "#56b4e9",
  pale: "#cfe6f6",
  orange: "#e69f00",
  yellow: "#f0e442",
  red: "#d55e00",
  pink: "#cc79a7",
  green: "#009e73",
  white: "#ffffff",
};
const FONT = "Helvetica, Arial, sans-serif";
const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null) continue;
    element.setAttribute(name, typeof value === "number" ? +value.toFixed(2) : value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const label = (x, y, text, attributes = {}) =>
  shape("text", { x, y, fill: COLOR.muted, ...attributes }, text);
const heading = (text) =>
  label(0, 17, text, { fill: COLOR.ink, "font-size": 13, "font-weight": "bold" });
const line = (x1, y1, x2, y2, attributes) => shape("line", { x1, y1, x2, y2, ...attributes });
const CENTERED = { "text-anchor": "middle" };
const RIGHT_ALIGNED = { "text-anchor": "end" };

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `11px ${FONT}`;
const textWidth = (text) => ruler.measureText(text).width;

function shorten(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  // Numbered names differ at the end.
  const head = Math.floor(most / 3);
  return [...letters.slice(0, head), "…", ...letters.slice(head + 1 - most)].join("");
}

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
const figureWidth = (id) => Math.max(280, byId(id).clientWidth);

function draw(id, height, ...children) {
  const width = figureWidth(id);
  const svg = byId(id).querySelector("svg");
  svg.replaceChildren();
  const frame = { width, height, viewBox: `0 0 ${width} ${height}` };
  fill(svg, { ...frame, "font-family": FONT, "font-size": 11 }, children);
}

function niceStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

/** A vertical axis with grid lines, widened to round numbers. Returns its scale and shapes. */
function valueAxis(low, high, { left, right, top, bottom }, leastStep = 0, shown = Number) {
  const step = niceStep(Math.max(leastStep, ((high - low || 1) * 26) / (bottom - top)));
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(first + 1, Math.ceil(high / step - 1e-9));
  const y = (value) => bottom - ((value / step - first) / (last - first)) * (bottom - top);
  const shapes = [];
  for (let tick = first; tick <= last; tick++) {
    const at = y(tick * step);
    shapes.push(line(left, at, right, at, { stroke: COLOR.rule }));
    shapes.push(label(left - 6, at + 4, number(shown(tick * step)), RIGHT_ALIGNED));
  }
  return { y, shapes };
}

/** Like `valueAxis`, with a grid line at each power of ten from 1 up. */
function logAxis(low, high, box) {
  const power = (value) => Math.log10(Math.max(1, value));
  const { y, shapes } = valueAxis(power(low), power(high), box, 1, (tick) => 10 ** tick);
  return { y: (value) => y(power(value)), shapes };
}

/** Lays [symbol, text] entries out in rows. Each symbol is drawn around the origin. */
function legend(entries, left, top, right) {
  let [x, y] = [left, top + 10];
  const shapes = entries.map(([symbol, text]) => {
    const width = textWidth(text) + 38;
    if (x > left && x + width > right) [x, y] = [left, y + 19];
    x += width;
    const transform = `translate(${Math.round(x - width + 10)} ${y})`;
    return shape("g", { transform }, symbol, label(14, 4, text));
  });
  return { shapes, bottom: y + 12 };
}

function saveFigure(figure) {
  const copy = figure.querySelector("svg").cloneNode(true);
  for (const helper of copy.querySelectorAll(".screen-only")) helper.remove();
  const source = new XMLSerializer().serializeToString(copy);
  const href = URL.createObjectURL(new Blob([source], { type: "image/svg+xml" }));
  html("a", { href, download: `dband-${figure.id}.svg` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
