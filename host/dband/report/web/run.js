// The run's data, and what follows from it at any moment. Motes are known by their index.

let run, everyMote;
/** For each mote, the delivery ratio to each mote that hears it. */
let audience;

function loadRun(data) {
  run = data;
  everyMote = run.motes.map((_, mote) => mote);
  audience = run.motes.map(() => new Map());
  for (const [sender, receiver, pdr] of run.links) audience[sender].set(receiver, pdr);
}

loadRun(JSON.parse(byId("data").textContent));
const nameOf = (mote) => run.motes[mote].name;
const byName = new Intl.Collator("en", { numeric: true }).compare;
const inNameOrder = (motes) => [...motes].sort((a, b) => byName(nameOf(a), nameOf(b)));

const PHASES = {
  run: { text: run.csma ? "running" : "has a slot", color: COLOR.pale },
  join: { text: "joining", color: COLOR.green, letter: "J" },
  color: { text: "colouring", color: COLOR.orange, letter: "C" },
  tree: { text: "building the tree", color: COLOR.yellow, letter: "T" },
  search: { text: "searching", color: COLOR.pink, letter: "S" },
  stale: { text: "out of step", color: COLOR.grey, letter: "!" },
  unknown: { text: "not heard from", color: COLOR.white, letter: "?" },
  silent: { text: "silent", color: COLOR.red, ink: COLOR.white, letter: "×" },
  off: { text: "off", color: COLOR.rule, letter: "×" },
};

const pdrOf = (sender, receiver) => audience[sender].get(receiver) ?? 0;
const isGood = (a, b) => Math.min(pdrOf(a, b), pdrOf(b, a)) >= run.goodPdr;
const pairKey = (a, b) => Math.min(a, b) * run.motes.length + Math.max(a, b);

class Moment {
  constructor() {
    const unknown = { phase: "unknown", parent: null, depth: null, color: null, slot: null };
    this.places = run.motes.map(() => ({ ...unknown, extra: [] }));
    this.cuts = new Set();
    this.frameSlots = null;
    this.healthy = false;
  }

  static at(timeS) {
    const moment = new Moment();
    for (const step of run.steps) if (step[0] <= timeS + 5e-4) moment.apply(step);
    for (const { kind, motes, timeS: faultS } of run.faults) {
      if (faultS > timeS) break;
      if (kind === "cut") moment.cuts.add(pairKey(...motes));
      if (kind === "mend") moment.cuts.delete(pairKey(...motes));
    }
    return moment;
  }

  apply([, frameSlots, healthy, changes]) {
    Object.assign(this, { frameSlots, healthy });
    for (const [mote, phase, parent, depth, color, slot, extra] of changes) {
      const known = Object.hasOwn(PHASES, phase) ? phase : "unknown";
      this.places[mote] = { phase: known, parent, depth, color, slot, extra };
    }
  }

  count(phase) {
    return this.places.filter((place) => place.phase === phase).length;
  }

  senders(slot) {
    const uses = (place) => place.slot === slot || place.extra.includes(slot);
    return everyMote.filter((mote) => uses(this.places[mote]));
  }

  linked(a, b) {
    const { places, cuts } = this;
    const gone = (mote) => ["off", "silent"].includes(places[mote].phase);
    return !gone(a) && !gone(b) && !cuts.has(pairKey(a, b));
  }

  inTree(a, b) {
    return this.places[a].parent === b || this.places[b].parent === a;
  }

  /** In an extra slot, a mote sends to its parent only. */
  isMeantFor(sender, receiver, slot) {
    const { extra, parent } = this.places[sender];
    return extra.includes(slot) ? parent === receiver : this.inTree(sender, receiver);
  }

  /**
   * What each mote within earshot makes of `senders` sending together in `slot`:
   *   listens    a tree neighbour's frame arrives
   *   risk       it does, unless a weak link's frame gets in the way
   *   conflict   a tree neighbour's frame is destroyed
   *   tolerated  frames collide, but the mote needs none of them
   *   overhears  one frame arrives that the mote does not need
   */
  receptions(senders, slot) {
    const heard = new Map();
    for (const sender of senders) {
      for (const [receiver, pdr] of audience[sender]) {
        if (!this.linked(sender, receiver)) continue;
        if (!heard.has(receiver))
          heard.set(receiver, { receiver, wanted: [], others: [], weak: [] });
        const { wanted, others, weak } = heard.get(receiver);
        if (this.isMeantFor(sender, receiver, slot)) wanted.push(sender);
        else if (isGood(sender, receiver) || this.inTree(sender, receiver)) others.push(sender);
        else if (pdr >= run.weakPdr) weak.push(sender);
      }
    }
    const audible = [...heard.values()].filter((each) => each.wanted.length + each.others.length);
    return audible.map((each) => {
      const sending = senders.includes(each.receiver);
      const collides = each.wanted.length + each.others.length + sending > 1;
      let outcome = collides ? "tolerated" : "overhears";
      if (each.wanted.length)
        outcome = collides ? "conflict" : each.weak.length ? "risk" : "listens";
      return { ...each, sending, outcome };
    });
  }

  /** Who sends and who hears, for a chosen slot or mote. Null if nothing is chosen. */
  scene({ mote, slot }) {
    if (mote === null) {
      if (slot === null) return null;
      const senders = this.senders(slot);
      return { senders, receptions: this.receptions(senders, slot) };
    }
    const own = this.places[mote].slot;
    const senders = own === null ? [mote] : this.senders(own);
    const receptions = this.receptions(senders, own).filter(
      (each) => each.wanted.includes(mote) || each.others.includes(mote),
    );
    return { senders, receptions };
  }
}
