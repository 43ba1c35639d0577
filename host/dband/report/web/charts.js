// Figures of the whole run: one value for each mote, and the frame.

const lastMoment = Moment.at(Infinity);
const depthOf = (mote) => {
  const { phase, depth } = lastMoment.places[mote];
  return phase === "run" && depth !== null ? depth : Infinity;
};
const motesByDepth = inNameOrder(everyMote).sort((a, b) => depthOf(a) - depthOf(b) || 0);

/** Shades and labels each run of motes of one depth. */
function depthBands(box, pitch) {
  const depths = motesByDepth.map(depthOf);
  return [...new Set(depths)].map((depth, index) => {
    const x = box.left + depths.indexOf(depth) * pitch;
    const width = box.left + (depths.lastIndexOf(depth) + 1) * pitch - x;
    const texts = depth === Infinity ? ["no slot", "–"] : [`depth ${depth}`, String(depth)];
    const text = texts.find((each) => textWidth(each) <= width);
    const height = box.bottom - box.top;
    return [
      index % 2 === 1 && shape("rect", { x, y: box.top, width, height, fill: COLOR.band }),
      text && label(x + width / 2, box.top - 9, text, CENTERED),
    ];
  });
}

/** `values` holds, for each mote, null or [dot] or [dot, end of its whisker]. */
function drawByMote(id, title, values, axis, chosen) {
  if (!byId(id)) return;
  const known = values.filter(Boolean).flat();
  if (!known.length) return draw(id, 52, heading(title), label(0, 36, "Nothing was measured."));
  const box = { left: 52, right: figureWidth(id) - 12, top: 54, bottom: 168 };
  const pitch = (box.right - box.left) / run.motes.length;
  const { y, shapes } = axis(Math.min(...known), Math.max(...known), box);
  const names = motesByDepth.map((mote) => shorten(nameOf(mote), 14));
  const longest = Math.max(...names.map(textWidth));
  const [named, slanted] = [pitch >= 13, longest > pitch - 6];
  const marks = motesByDepth.map((mote, index) => {
    const x = box.left + (index + 0.5) * pitch;
    const [dot, end] = values[mote] ?? [];
    const column = { x: x - pitch / 2, y: box.top, width: pitch, height: box.bottom - box.top };
    const slant = { ...RIGHT_ALIGNED, transform: `rotate(-50 ${x.toFixed(1)} ${box.bottom + 12})` };
    const thickness = clamp(pitch / 3, 1, 3);
    return shape(
      "g",
      { "data-mote": mote },
      shape("title", {}, `${nameOf(mote)}: ${values[mote]?.map(number).join(" to ") ?? "none"}`),
      shape("rect", {
        ...column,
        class: "screen-only",
        fill: COLOR.yellow,
        opacity: mote === chosen ? 0.35 : 0,
      }),
      end !== undefined &&
        line(x, y(dot), x, y(end), { stroke: COLOR.sky, "stroke-width": thickness }),
      dot !== undefined &&
        shape("circle", { cx: x, cy: y(dot), r: clamp(pitch / 2, 1.8, 4), fill: COLOR.blue }),
      named && label(x, box.bottom + 16, names[index], slanted ? slant : CENTERED),
    );
  });
  const height = box.bottom + 28 + (named && slanted ? longest * 0.77 : 0);
  draw(id, Math.round(height), heading(title), depthBands(box, pitch), shapes, marks);
}

function drawMoteCharts(chosen) {
  const traffic = run.motes.map((mote) => mote.traffic ?? {});
  const delivery = traffic.map((each) => (each.generated ? [100 * each.delivery] : null));
  const upToAll = (low, _, box) => valueAxis(Math.min(low, 98), 100, box);
  drawByMote("delivery", "Readings delivered, %", delivery, upToAll, chosen);

  // Readings that waited for the network to form take a hundred times the median.
  const spans = traffic.map(({ latency_ms: ms }) => (ms ? [ms.p50, ms.p99] : null));
  drawByMote("latency", "Latency, ms: median to p99", spans, logAxis, chosen);

  const clocks = run.motes.map(({ clockUs }) => (clockUs === null ? null : [clockUs]));
  const fromZero = (_, high, box) => valueAxis(0, high, box);
  drawByMote("clock", "Clock error, µs: p99", clocks, fromZero, chosen);

  const currents = run.motes.map(({ energy }) =>
    energy?.mean_ma == null ? null : [energy.mean_ma],
  );
  drawByMote("energy", "Mean current, mA", currents, fromZero, chosen);
}

function drawFrame() {
  const bars = [
    ["this frame", run.frame.frame_slots, COLOR.blue],
    ["strict floor", run.frame.strict_floor, COLOR.grey],
    ["d-band colours", run.frame.h, COLOR.pale],
  ].filter(([, slots]) => slots);
  const left = 92;
  const perSlot = (figureWidth("frame") - left - 36) / Math.max(...bars.map(([, slots]) => slots));
  const rows = bars.map(([text, slots, fill], index) => {
    const y = 40 + index * 34;
    return [
      label(left - 8, y + 16, text, RIGHT_ALIGNED),
      shape("rect", { x: left, y, width: slots * perSlot, height: 24, fill }),
      label(left + slots * perSlot + 6, y + 16, slots, { fill: COLOR.ink, "font-weight": "bold" }),
    ];
  });
  draw("frame", 160, heading("Slots in a frame"), rows);
}

function drawSharing() {
  const slots = Math.min(run.frame.frame_slots, 4096);
  const counts = Array.from({ length: slots }, (_, slot) => lastMoment.senders(slot).length);
  const box = { left: 32, right: figureWidth("sharing") - 4, top: 40, bottom: 134 };
  const { y, shapes } = valueAxis(0, Math.max(...counts), box, 1);
  const pitch = (box.right - box.left) / slots;
  const every = niceStep(Math.max(1, 24 / pitch));
  const bars = counts.map((count, slot) => {
    const x = box.left + slot * pitch;
    const bar = {
      x: x + pitch * 0.1,
      y: y(count),
      width: pitch * 0.8,
      height: box.bottom - y(count),
    };
    const tip = shape("title", {}, `slot ${slot}: ${plural(count, "mote")}`);
    return [
      shape("rect", { ...bar, fill: COLOR.blue }, tip),
      slot % every === 0 && label(x + pitch / 2, box.bottom + 15, slot, CENTERED),
    ];
  });
  draw("sharing", 160, heading("Motes in each slot"), shapes, bars);
}
