// Phases and frame length over time. Formation takes seconds and a run may take days, so the
// axis shortens stretches in which nothing changes.

const TIMELINE = { left: 52, right: 12 };

const changeTimesS = [
  ...new Set([0, ...run.steps.map(([timeS]) => timeS), ...run.faults.map(({ timeS }) => timeS)]),
]
  .filter((timeS) => timeS < run.durationS)
  .sort((a, b) => a - b)
  .concat(run.durationS);

/** By bisection, since a month may have many thousands of changes. */
function firstAbove(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] > value) high = middle;
    else low = middle + 1;
  }
  return low;
}

const timeAxis = (() => {
  const gapsS = changeTimesS.slice(1).map((timeS, index) => timeS - changeTimesS[index]);
  const QUIET_S = 20;
  const shortened = gapsS.map((gapS) => gapS > 2 * QUIET_S);
  const lengths = [0];
  gapsS.forEach((gapS, index) =>
    lengths.push(lengths[index] + (shortened[index] ? QUIET_S : gapS)),
  );
  const shares = lengths.map((length) => length / (lengths.at(-1) || 1));
  const interpolate = (from, to) => (value) => {
    const next = firstAbove(from, value);
    if (next === 0 || next === from.length) return to.at(next ? -1 : 0);
    const part = (value - from[next - 1]) / (from[next] - from[next - 1]);
    return to[next - 1] + part * (to[next] - to[next - 1]);
  };
  return {
    shareOf: interpolate(changeTimesS, shares),
    timeAt: interpolate(shares, changeTimesS),
    shownS: lengths.at(-1) || 1,
    quiet: gapsS.flatMap((_, index) =>
      shortened[index] ? [changeTimesS.slice(index, index + 2)] : [],
    ),
  };
})();

/** After each step: its time, the frame length, and running totals of motes by phase. */
const census = (() => {
  const moment = new Moment();
  const sample = (timeS) => {
    let total = 0;
    const totals = Object.keys(PHASES).map((phase) => (total += moment.count(phase)));
    return { share: timeAxis.shareOf(timeS), frameSlots: moment.frameSlots, totals };
  };
  return [sample(0), ...run.steps.map((step) => (moment.apply(step), sample(step[0])))];
})();

function timelineX(share) {
  return TIMELINE.left + share * (figureWidth("timeline") - TIMELINE.left - TIMELINE.right);
}

/** The area under a value that changes in steps. */
function stepArea(box, height, attributes) {
  const corners = census.map((sample) => {
    const x = box.left + sample.share * (box.right - box.left);
    return `H${x.toFixed(1)}V${height(sample).toFixed(1)}`;
  });
  const d = `M${box.left} ${box.bottom}${corners.join("")}H${box.right}V${box.bottom}Z`;
  return shape("path", { d, ...attributes });
}

function timeLabels(box) {
  const stepS = niceStep((timeAxis.shownS * 70) / (box.right - box.left));
  const stretches = [0, ...timeAxis.quiet.flat(), run.durationS];
  const timesS = [run.durationS];
  for (let index = 0; index < stretches.length; index += 2) {
    const first = Math.ceil(stretches[index] / stepS);
    for (let tick = first; tick * stepS <= stretches[index + 1]; tick++) timesS.push(tick * stepS);
  }
  const taken = [];
  return [...timesS, ...stretches].map((timeS) => {
    const x = box.left + (box.right - box.left) * timeAxis.shareOf(timeS);
    if (taken.some((other) => Math.abs(other - x) < 60)) return null;
    taken.push(x);
    const seconds = `${number(stepS < 1 ? timeS : Math.round(timeS))} s`;
    const text = timeS < 3 * HOUR_S ? seconds : timeText(timeS, timeS / 3, false);
    return [
      line(x, box.bottom, x, box.bottom + 4, { stroke: COLOR.grey }),
      label(x, box.bottom + 16, text, x > box.right - 20 ? RIGHT_ALIGNED : CENTERED),
    ];
  });
}

function faultMarks(top, bottom, right) {
  let freeFrom = 0;
  return run.faults.map(({ name, timeS }) => {
    const x = timelineX(timeAxis.shareOf(timeS));
    const text = shorten(name, 24);
    const fits = x >= freeFrom && x + textWidth(text) + 4 <= right;
    if (fits) freeFrom = x + textWidth(text) + 10;
    return shape(
      "g",
      {},
      shape("title", {}, `${name} at ${number(timeS)} s`),
      line(x, fits ? top - 13 : top - 2, x, bottom, { stroke: COLOR.red, "stroke-width": 1.5 }),
      fits && label(x + 4, top - 4, text, { fill: COLOR.ink }),
    );
  });
}

function quietMark(x, y) {
  const slash = (dx) => line(x + dx - 2, y + 5, x + dx + 2, y - 5, { stroke: COLOR.ink });
  return [slash(-2), slash(2)];
}

function quietMarks({ left, right, bottom }) {
  let freeFrom = 0;
  return timeAxis.quiet.map(([fromS, toS]) => {
    const x = left + (right - left) * timeAxis.shareOf((fromS + toS) / 2);
    if (x < freeFrom) return null;
    freeFrom = x + 14;
    return quietMark(x, bottom + 5);
  });
}

function drawTimeline() {
  const top = run.faults.length ? 20 : 8;
  const edges = { left: timelineX(0), right: timelineX(1) };
  const motes = { ...edges, top, bottom: top + 60 };
  const frame = { ...edges, top: motes.bottom + 14, bottom: motes.bottom + 50 };
  const longest = census.reduce((most, { frameSlots }) => Math.max(most, frameSlots ?? 0), 0);
  const axis = longest ? frame : motes;
  const scale = (box, most) => (value) =>
    box.bottom - ((box.bottom - box.top) * value) / (most || 1);
  const ends = (box, most, unit) => [
    label(box.left - 6, box.top + 8, number(most), RIGHT_ALIGNED),
    label(box.left - 6, box.top + 20, unit, RIGHT_ALIGNED),
    line(box.left, box.bottom, box.right, box.bottom, { stroke: COLOR.grey }),
  ];
  const swatch = (fill) =>
    shape("rect", {
      x: -6,
      y: -6,
      width: 12,
      height: 12,
      fill,
      stroke: COLOR.muted,
      "stroke-width": 0.5,
    });
  const phases = Object.values(PHASES)
    .map((phase, index) => ({ ...phase, index }))
    .filter(({ index }) => census.some(({ totals }) => totals[index] > (totals[index - 1] ?? 0)));
  const entries = phases.map(({ color, text }) => [swatch(color), text]);
  if (longest) entries.push([swatch(COLOR.blue), "frame length"]);
  if (timeAxis.quiet.length) entries.push([quietMark(0, 0), "quiet stretch, shortened"]);
  const key = legend(entries, edges.left - 4, axis.bottom + 22, edges.right);
  const moteY = scale(motes, run.motes.length);
  draw(
    "timeline",
    key.bottom,
    phases.reverse().map(({ color, index }) =>
      stepArea(motes, ({ totals }) => moteY(totals[index]), {
        fill: color,
        stroke: COLOR.muted,
        "stroke-width": 0.5,
      }),
    ),
    ends(motes, run.motes.length, "motes"),
    longest > 0 && [
      stepArea(frame, ({ frameSlots }) => scale(frame, longest)(frameSlots ?? 0), {
        fill: COLOR.blue,
      }),
      ends(frame, longest, "slots"),
    ],
    quietMarks(axis),
    timeLabels(axis),
    faultMarks(top, axis.bottom, edges.right),
    line(0, 0, 0, axis.bottom, { id: "cursor", class: "screen-only", stroke: COLOR.ink }),
    key.shapes,
  );
}

function drawCursor(timeS, moment) {
  const share = timeAxis.shareOf(timeS);
  const running = moment.count("run");
  const summary = [
    `${running} of ${plural(run.motes.length - moment.count("off"), "mote")} running`,
    moment.frameSlots && plural(moment.frameSlots, "slot"),
    moment.healthy ? "valid" : running > 0 && "incomplete or invalid",
  ];
  byId("cursor").setAttribute("transform", `translate(${timelineX(share)} 0)`);
  byId("moment").textContent = `${timeS.toFixed(1)} s: ${summary.filter(Boolean).join(", ")}`;
  byId("time").value = Math.round(share * byId("time").max);
  byId("time").setAttribute("aria-valuetext", `${timeS.toFixed(1)} seconds`);
}
