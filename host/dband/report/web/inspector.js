// The panel that says in words what the map shows for a chosen mote or slot.

const OUTCOME_HEADINGS = {
  conflict: "Conflicts",
  listens: "Tree neighbours that listen",
  risk: "Conflicts over weak links",
  tolerated: "Tolerated conflicts",
  overhears: "Others that hear",
};

const moteButton = (mote) => html("button", { "data-mote": mote }, nameOf(mote));
const moteList = (motes) =>
  inNameOrder(motes).map((mote, index) => [index > 0 && ", ", moteButton(mote)]);
const milliseconds = (ms) => (ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);

function drawSlots(moment, chosenSlot) {
  const slots = byId("slots");
  const count = Math.min(moment.frameSlots ?? 0, 4096);
  if (slots.children.length !== count) {
    const button = (_, slot) =>
      html("button", { "data-slot": slot, "aria-label": `Slot ${slot}` }, slot);
    slots.replaceChildren(...Array.from({ length: count }, button));
  }
  [...slots.children].forEach((button, slot) =>
    button.setAttribute("aria-pressed", slot === chosenSlot),
  );
}

function moteFacts(mote, { phase, parent, depth, color, slot, extra }) {
  const { traffic, clockUs, energy } = run.motes[mote];
  const place = [
    slot === null ? PHASES[phase].text : `slot ${slot}`,
    extra.length > 0 && `extra ${extra.length === 1 ? "slot" : "slots"} ${extra.join(" ")}`,
    color !== null && `colour ${color}`,
    depth !== null && `depth ${depth}`,
    mote === run.root && "the root",
  ];
  const figures = [
    traffic?.generated != null &&
      `${number(traffic.delivered)} of ${plural(traffic.generated, "reading")} delivered`,
    traffic?.latency_ms && `median latency ${milliseconds(traffic.latency_ms.p50)}`,
    clockUs !== null && `clock error ${number(Math.round(clockUs))} µs`,
    energy?.radio_on != null && `radio on ${number(100 * energy.radio_on)}% of the time`,
    energy?.mean_ma != null && `mean current ${number(energy.mean_ma)} mA`,
  ];
  const percent = (from, to) => `${Math.round(100 * pdrOf(from, to))}%`;
  return [
    html("h3", {}, `Mote ${nameOf(mote)}`),
    html("p", {}, place.filter(Boolean).join(", ")),
    parent !== null &&
      html(
        "p",
        {},
        "parent ",
        moteButton(parent),
        `: ${percent(mote, parent)} up, ${percent(parent, mote)} down`,
      ),
    html("p", {}, figures.filter(Boolean).join(", ")),
  ];
}

/** One sentence for all receivers at which the same senders collide. */
function collisionSentences(receptions) {
  const groups = new Map();
  for (const { receiver, wanted, others, weak, sending, outcome } of receptions) {
    const intruders = outcome === "risk" ? weak : others;
    const key = JSON.stringify([wanted, intruders, sending]);
    if (!groups.has(key)) groups.set(key, { wanted, intruders, sending, receivers: [] });
    groups.get(key).receivers.push(receiver);
  }
  return [...groups.values()].map(({ wanted, intruders, sending, receivers }) => {
    const ending = receivers.length === 1 ? "s" : "";
    return html(
      "p",
      {},
      moteList(receivers),
      wanted.length > 0 && [` need${ending} `, moteList(wanted), intruders.length > 0 && " but"],
      intruders.length > 0 && [` hear${ending} `, moteList(intruders)],
      sending && " while sending",
    );
  });
}

function outcomeSection(outcome, receptions) {
  const these = receptions.filter((each) => each.outcome === outcome);
  if (!these.length && (outcome !== "tolerated" || run.csma)) return null;
  const plain = outcome === "listens" || outcome === "overhears";
  return html(
    "div",
    { "data-outcome": outcome },
    html("h4", {}, `${OUTCOME_HEADINGS[outcome]} (${these.length})`),
    plain ? html("p", {}, moteList(these.map((each) => each.receiver))) : collisionSentences(these),
  );
}

function drawInspector(moment, scene, { mote, slot }) {
  drawSlots(moment, mote === null ? slot : moment.places[mote].slot);
  byId("mote").value = mote ?? "";
  const hint = [
    html("p", {}, "Choose a mote or a slot to see who sends and who hears."),
    !run.csma && html("h4", {}, "Tolerated conflicts"),
    !run.csma &&
      html(
        "p",
        {},
        "Two frames may collide at a mote that needs neither. " +
          "Allowing that is what keeps the frame short.",
      ),
  ];
  const facts = scene && [
    mote === null ? html("h3", {}, `Slot ${slot}`) : moteFacts(mote, moment.places[mote]),
    html(
      "div",
      { "data-outcome": "sends" },
      html("h4", {}, `Senders (${scene.senders.length})`),
      html("p", {}, moteList(scene.senders)),
    ),
    Object.keys(OUTCOME_HEADINGS).map((outcome) => outcomeSection(outcome, scene.receptions)),
  ];
  byId("details").replaceChildren(html("div", {}, facts ?? hint));
}
