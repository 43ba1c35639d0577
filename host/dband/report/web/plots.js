// The motes' values over time, drawn by uPlot: a plot for each field, a line for each mote.

const LINE_COLORS = [
  COLOR.blue,
  COLOR.orange,
  COLOR.green,
  COLOR.pink,
  COLOR.sky,
  COLOR.red,
  COLOR.ink,
];
const LINE_DASHES = [[], [7, 4], [2, 3]];
const MOST_IN_KEY = LINE_COLORS.length * LINE_DASHES.length;
const GAP_FACTOR = 4; // a line breaks where readings are this many usual intervals apart
const [MINUTE_S, HOUR_S, DAY_S] = [60, 3600, 86_400];
const TICKS_S = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE_S]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR_S),
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500].map((count) => count * DAY_S),
].sort((a, b) => a - b);

const measured = (value) => value.toLocaleString("en", { maximumSignificantDigits: 8 });

/** A time of day for boards, and the time into the run for the emulator. */
function timeText(timeS, stepS, onClock) {
  if (!onClock) {
    const units = [
      [DAY_S, "d"],
      [HOUR_S, "h"],
      [MINUTE_S, "min"],
    ];
    const [unitS, unit] = units.find(([lengthS]) => stepS >= lengthS) ?? [1, "s"];
    return `${number(timeS / unitS)} ${unit}`;
  }
  const date = new Date(timeS * 1000);
  const day = date.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  const time = date.toLocaleTimeString("en-GB").slice(0, stepS < MINUTE_S ? 8 : 5);
  if (!stepS) return `${day}, ${time}`;
  return stepS >= DAY_S || time === "00:00" ? day : time;
}

/** Each bucket has two places on the time axis. Its extremes take them in the order of the trend. */
function placed(flat) {
  const points = [];
  for (let at = 0; at < flat.length; at += 3) {
    const [place, low, high] = [2 * flat[at], flat[at + 1], flat[at + 2]];
    if (high === null) points.push([place, low]);
    else if (points.at(-1)?.[1] > (low + high) / 2) points.push([place, high], [place + 1, low]);
    else points.push([place, low], [place + 1, high]);
  }
  return points;
}

/** uPlot draws through `undefined`, and breaks a line at `null`. */
function columns(lines, timeAt) {
  const breaksOf = (points) => {
    const gaps = points.slice(1).map(([place], index) => place - points[index][0]);
    const usual = Math.max(2, [...gaps].sort((a, b) => a - b)[Math.floor(gaps.length * 0.75)]);
    const before = points.filter((_, index) => gaps[index] > GAP_FACTOR * usual);
    return before.map(([place]) => [place + 1, null]);
  };
  const all = lines
    .map(({ buckets }) => placed(buckets))
    .map((each) => [...each, ...breaksOf(each)]);
  const places = [...new Set(all.flat().map(([place]) => place))].sort((a, b) => a - b);
  const indexOf = new Map(places.map((place, index) => [place, index]));
  const column = (points) => {
    const values = Array(places.length).fill(undefined);
    for (const [place, value] of points) values[indexOf.get(place)] = value;
    // A gap must be null throughout.
    for (let at = 1; at < values.length; at++)
      if (values[at - 1] === null && values[at] === undefined) values[at] = null;
    return values;
  };
  return [places.map(timeAt), ...all.map(column)];
}

/** The readings that get a dot: all if they are few, or else those that no line reaches. */
function dotted(chart, series) {
  const [first, last] = chart.series[0].idxs;
  const values = chart.data[series];
  const own = [];
  for (let at = first; at <= last; at++) if (values[at] !== undefined) own.push(at);
  const few = chart.series.length <= 9 && own.length < chart.width / 16;
  const alone = (order) => values[own[order - 1]] == null && values[own[order + 1]] == null;
  const dots = own.filter((at, order) => values[at] !== null && (few || alone(order)));
  return dots.length ? dots : null;
}

/** The reading closest to the pointer. */
function nearest(chart) {
  const { left, top, idx } = chart.cursor;
  if (idx == null || left < 0) return null;
  let best = null;
  chart.data.forEach((values, series) => {
    for (const step of series ? [-1, 1] : []) {
      let at = idx;
      while (at >= 0 && at < values.length && values[at] == null) at += step;
      if (values[at] == null) continue;
      const [timeS, value] = [chart.data[0][at], values[at]];
      const [x, y] = [chart.valToPos(timeS, "x"), chart.valToPos(value, "y")];
      const distance = Math.hypot(x - left, y - top);
      const shown = x >= 0 && x <= chart.over.clientWidth;
      if (shown && !(best?.distance <= distance)) best = { series, timeS, value, x, y, distance };
    }
  });
  return best;
}

class Plots {
  /** `values` is what report/plots.py exports. Nothing appears before the first `draw`. */
  show(values) {
    const names = (lines) => lines.map(({ mote }) => [mote, nameOf(mote)]);
    const look = JSON.stringify(
      values.plots.map(({ field, unit, lines }) => [field, unit, names(lines)]),
    );
    this.values = values;
    if (look === this.look) {
      this.arrange();
      this.refresh();
    } else if (this.charts) this.draw();
    this.look = look;
  }

  /** The chosen mote's line goes last, so that it lies on top. */
  arrange() {
    const { plots, originS, widthS } = this.values;
    const timeAt = (place) => (originS ?? 0) + (place / 2 + 0.25) * widthS;
    const isChosen = ({ mote }) => mote === view.mote;
    this.lines = plots.map(({ lines }) => [...lines].sort((a, b) => isChosen(a) - isChosen(b)));
    this.data = this.lines.map((lines) => columns(lines, timeAt));
  }

  /** Builds the plots anew, as after a resize or the choice of a mote. */
  draw() {
    const { plots } = this.values;
    this.arrange();
    this.motes = inNameOrder(new Set(plots.flatMap(({ lines }) => lines.map(({ mote }) => mote))));
    for (const chart of this.charts ?? []) chart.destroy();
    const boxes = plots.map(({ field, unit }) =>
      html(
        "div",
        { class: "plot" },
        html("h3", {}, field, unit && html("small", {}, unit)),
        html("output", {}),
      ),
    );
    byId("plots").replaceChildren(...boxes);
    byId("plot-key").replaceChildren(...this.key());
    byId("unzoom").onclick = () => this.zoomTo(null);
    this.charts = plots.map(({ unit }, index) =>
      this.chart(unit, this.lines[index], this.data[index], boxes[index]),
    );
    this.refresh();
  }

  refresh() {
    const { originS, fromS, toS } = this.values;
    const [min, max] = this.zoom ?? [fromS, toS].map((timeS) => (originS ?? 0) + timeS);
    byId("unzoom").hidden = !this.zoom;
    this.charts.forEach((chart, index) =>
      chart.batch(() => {
        chart.setData(this.data[index], false);
        chart.setScale("x", { min, max });
      }),
    );
  }

  zoomTo(range) {
    this.zoom = range;
    this.refresh();
  }

  lineLook(mote) {
    const order = this.motes.indexOf(mote);
    const crowded = this.motes.length > MOST_IN_KEY;
    if (this.motes.includes(view.mote) && mote !== view.mote)
      return { stroke: `${COLOR.grey}55`, width: 1, dash: [] };
    return {
      stroke: LINE_COLORS[crowded && mote === view.mote ? 0 : order % LINE_COLORS.length],
      width: mote === view.mote ? 2.2 : crowded ? 1 : 1.6,
      dash: crowded ? [] : LINE_DASHES[Math.floor(order / LINE_COLORS.length)],
    };
  }

  key() {
    const listed = this.motes.filter(
      (mote) => this.motes.length <= MOST_IN_KEY || mote === view.mote,
    );
    return listed.map((mote) => {
      const { stroke, dash } = this.lineLook(mote);
      const sample = line(0, 4, 20, 4, {
        stroke,
        "stroke-width": 2.5,
        "stroke-dasharray": dash.join(" "),
      });
      const attributes = { "data-mote": mote, "aria-pressed": String(mote === view.mote) };
      return html(
        "button",
        attributes,
        shape("svg", { width: 20, height: 8 }, sample),
        shorten(nameOf(mote), 24),
      );
    });
  }

  chart(unit, lines, data, box) {
    const onClock = this.values.originS !== null;
    const rule = { stroke: COLOR.rule, width: 1 };
    const axis = {
      stroke: COLOR.muted,
      font: `11px ${FONT}`,
      grid: rule,
      ticks: { ...rule, size: 4 },
    };
    const times = (_, ticks, __, ___, stepS) =>
      ticks.map((timeS) => timeText(timeS, stepS, onClock));
    const ring = html("div", { class: "ring", hidden: "" });
    const readOut = (chart) => {
      const point = nearest(chart);
      ring.hidden = !point;
      box.querySelector("output").replaceChildren();
      if (!point) return;
      ring.style.translate = `${point.x}px ${point.y}px`;
      const name = shorten(nameOf(lines[point.series - 1].mote), 20);
      const value = html("b", {}, measured(point.value), unit && ` ${unit}`);
      box
        .querySelector("output")
        .append(`${name} `, value, ` ${timeText(point.timeS, 0, onClock)}`);
    };
    const select = (chart) => {
      const { left, width } = chart.select;
      chart.setSelect({ width: 0, height: 0 }, false);
      if (width > 4) this.zoomTo([left, left + width].map((x) => chart.posToVal(x, "x")));
    };
    // Snapping to pixels makes lines rough, but lets uPlot skip most of a crowd of points.
    const pxAlign = Number(data[0].length * lines.length > 30_000);
    const series = lines.map(({ mote }) => {
      const look = this.lineLook(mote);
      return {
        ...look,
        pxAlign,
        points: { show: false, filter: dotted, size: 5, width: 0, fill: look.stroke },
      };
    });
    const options = {
      width: box.clientWidth,
      height: 210,
      padding: [10, 24, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false },
        bind: { dblclick: () => () => this.zoomTo(null) },
      },
      scales: { x: { time: onClock, auto: false, range: (_, min, max) => [min, max] } },
      axes: [
        { ...axis, size: 26, space: 80, incrs: TICKS_S, values: times },
        {
          ...axis,
          space: 34,
          values: (_, ticks) => ticks.map(measured),
          size: (_, texts) => Math.max(30, ...(texts ?? []).map(textWidth)) + 12,
        },
      ],
      series: [{}, ...series],
      hooks: { setCursor: [readOut], setSelect: [select] },
    };
    const chart = new uPlot(options, data, box);
    chart.over.append(ring);
    return chart;
  }
}

/** Null if the page has no values to plot, or was written without uPlot. */
const plots = byId("plots") && new Plots();
