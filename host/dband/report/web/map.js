// The drawing of the network.

const MAP_MARGIN = 30;
const MAX_ZOOM = 16;
const MOST_SPREAD_MOTES = 1000; // spreading takes time in the square of their number

const LINK = {
  tree: { stroke: COLOR.blue, "stroke-width": 1.8 },
  good: { stroke: COLOR.grey, "stroke-width": 0.8 },
  weak: { stroke: COLOR.pink, "stroke-width": 0.8, "stroke-dasharray": "3 3" },
  cut: { stroke: COLOR.red, "stroke-width": 1.5, "stroke-dasharray": "1 4" },
  last: { stroke: COLOR.red, "stroke-width": 1.2, "stroke-dasharray": "5 4" },
  listens: { stroke: COLOR.blue, "stroke-width": 2.4 },
  overhears: { stroke: COLOR.grey, "stroke-width": 0.8 },
  tolerated: { stroke: COLOR.orange, "stroke-width": 1.1, "stroke-dasharray": "5 3" },
  risk: { stroke: COLOR.pink, "stroke-width": 1.6, "stroke-dasharray": "2 3" },
  conflict: { stroke: COLOR.red, "stroke-width": 3 },
};

const ROLES = {
  sends: { text: "sends", corners: 4, turn: 0.5, fill: COLOR.ink, ink: COLOR.white },
  listens: { text: "listens", fill: COLOR.blue, ink: COLOR.white },
  overhears: { text: "overhears", fill: COLOR.white, stroke: COLOR.muted },
  tolerated: { text: "tolerated conflict", corners: 4, turn: 0, fill: COLOR.orange },
  risk: { text: "conflict over a weak link", corners: 5, turn: 0, fill: COLOR.pink },
  conflict: { text: "conflict", corners: 3, turn: 0, fill: COLOR.red, ink: COLOR.white },
};
const BYSTANDER = { fill: COLOR.white, stroke: COLOR.rule, ink: COLOR.grey };

function marker({ corners, turn, fill, stroke }, radius) {
  const paint = { fill, stroke: stroke ?? COLOR.white, "stroke-width": 1.2 };
  if (!corners) return shape("circle", { r: radius, ...paint });
  const reach = radius * (corners === 3 ? 1.65 : 1.35);
  const points = Array.from({ length: corners }, (_, corner) => {
    const angle = (2 * Math.PI * (corner + turn)) / corners;
    return `${(reach * Math.sin(angle)).toFixed(1)},${(-reach * Math.cos(angle)).toFixed(1)}`;
  });
  return shape("polygon", { points: points.join(" "), ...paint });
}

function phaseLook(phase) {
  const stroke = phase === "run" ? COLOR.blue : COLOR.muted;
  return { fill: PHASES[phase].color, ink: PHASES[phase].ink, stroke };
}

/** Scales the motes' spots into a box. A tall network is turned on its side. */
function fitSpots(width, height) {
  let [xs, ys] = [0, 1].map((axis) => run.motes.map(({ spot }) => (axis ? -spot[1] : spot[0])));
  const span = (values) => Math.max(...values) - Math.min(...values);
  if (span(ys) > 1.5 * span(xs) && width > height) [xs, ys] = [ys, xs];
  const room = [width - 2 * MAP_MARGIN, height - 2 * MAP_MARGIN];
  const share = run.motes.length < 5 ? 0.6 : 1; // a few motes look lost in the corners
  const scales = [xs, ys].map((values, axis) => (share * room[axis]) / (span(values) || 1e-9));
  // A drawing may be stretched a little, to use the room.
  const [x, y] = [xs, ys].map((values, axis) => {
    const scale = Math.min(scales[axis], 1.5 * scales[1 - axis]);
    const middle = Math.min(...values) + span(values) / 2;
    return values.map((value) => [width, height][axis] / 2 + (value - middle) * scale);
  });
  return x.map((_, mote) => [x[mote], y[mote]]);
}

/** Pushes apart motes that would cover each other. */
function spread(points, gap, width, height) {
  for (let pass = 0, moved = true; moved && pass < 80; pass++) {
    moved = false;
    points.forEach((a, first) => {
      for (let second = first + 1; second < points.length; second++) {
        const b = points[second];
        const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
        if (dx * dx + dy * dy >= gap * gap) continue;
        // The twist lets motes in a straight row step out of it.
        const angle = Math.atan2(dy, dx) + 0.2 * Math.sin(second);
        const push = (gap - Math.hypot(dx, dy)) / 2 + 0.1;
        [Math.cos(angle), Math.sin(angle)].forEach((share, axis) => {
          const most = [width, height][axis] - gap;
          a[axis] = clamp(a[axis] - push * share, gap, most);
          b[axis] = clamp(b[axis] + push * share, gap, most);
        });
        moved = true;
      }
    });
  }
}

class NetworkMap {
  constructor() {
    const count = run.motes.length;
    this.width = figureWidth("map");
    this.height = Math.round(Math.min(this.width * 1.1, count > 150 ? 640 : count > 8 ? 420 : 280));
    const room = Math.sqrt((this.width * this.height) / count);
    this.radius = clamp(room / 5, 2, 12);
    this.named = room > 62;
    this.spots = fitSpots(this.width, this.height);
    const gap = this.named ? 2 * this.radius + 18 : 2 * this.radius + 3;
    if (count <= MOST_SPREAD_MOTES) spread(this.spots, gap, this.width, this.height);
    this.gap = gap;
    this.zoom = 1;
    this.shift = [0, 0];
  }

  zoomBy(factor, around = [this.width / 2, this.height / 2]) {
    const zoom = clamp(this.zoom * factor, 1, MAX_ZOOM);
    this.shift = this.shift.map(
      (at, axis) => around[axis] - ((around[axis] - at) * zoom) / this.zoom,
    );
    this.zoom = zoom;
    this.pan(0, 0);
  }

  pan(...by) {
    const size = [this.width, this.height];
    this.shift = this.shift.map((at, axis) =>
      clamp(at + by[axis], size[axis] * (1 - this.zoom), 0),
    );
  }

  point(mote) {
    return this.spots[mote].map((at, axis) => at * this.zoom + this.shift[axis]);
  }

  draw(moment, scene, chosen) {
    const { width, height } = this;
    const roles = new Map(scene?.receptions.map((each) => [each.receiver, each.outcome]));
    for (const sender of scene?.senders ?? []) {
      if (roles.get(sender) !== "conflict") roles.set(sender, "sends");
    }
    const radius = Math.min(12, this.radius * Math.sqrt(this.zoom));
    const links = this.links(moment, scene !== null);
    const key = legend(scene ? roleKey(roles) : placeKey(moment, links), 0, height + 4, width);
    const lookOf = (mote) =>
      scene ? (ROLES[roles.get(mote)] ?? BYSTANDER) : phaseLook(moment.places[mote].phase);
    const named = this.named || this.gap * this.zoom > 50;
    const names = everyMote.filter((mote) => named || mote === chosen || mote === run.root);
    draw(
      "map",
      Math.max(key.bottom, height + 26),
      shape("clipPath", { id: "map-edge" }, shape("rect", { width, height })),
      shape(
        "g",
        { "clip-path": "url(#map-edge)" },
        Object.values(links),
        scene?.receptions.map((each) => this.reception(each, radius)),
        everyMote.map((mote) => this.mote(mote, moment, lookOf(mote), radius, chosen)),
        names.map((mote) => this.name(mote, radius)),
      ),
      key.shapes,
    );
    byId("map")
      .querySelector("svg")
      .classList.toggle("zoomed", this.zoom > 1);
  }

  /** One path for each kind of link, since a testbed has ten thousand. */
  links(moment, faint) {
    const pairs = { weak: [], good: [], cut: [], last: [], tree: [] };
    const shown = { good: byId("show-good").checked, weak: byId("show-weak").checked };
    for (const [a, b] of run.links) {
      if (a > b && audience[b].has(a)) continue;
      const kind = isGood(a, b) ? "good" : "weak";
      if (moment.cuts.has(pairKey(a, b))) pairs.cut.push([a, b]);
      else if (moment.linked(a, b) && moment.inTree(a, b)) pairs.tree.push([a, b]);
      else if (moment.linked(a, b) && shown[kind] && !faint) pairs[kind].push([a, b]);
    }
    moment.places.forEach(({ phase, parent }, mote) => {
      if (phase === "silent" && parent !== null) pairs.last.push([mote, parent]);
    });
    const ends = everyMote.map((mote) =>
      this.point(mote)
        .map((at) => at.toFixed(1))
        .join(" "),
    );
    const paths = {};
    for (const [kind, list] of Object.entries(pairs)) {
      if (!list.length) continue;
      const crowding = kind === "tree" ? 25 : 8 * Math.sqrt(this.zoom);
      const opacity = faint ? 0.14 : clamp(crowding / Math.sqrt(list.length), 0.13, 0.8);
      const d = list.map(([a, b]) => `M${ends[a]}L${ends[b]}`).join("");
      const thin = kind === "tree" && this.radius < 10 ? { "stroke-width": 1.1 } : {};
      paths[kind] = shape("path", {
        class: kind,
        d,
        fill: "none",
        opacity,
        ...LINK[kind],
        ...thin,
      });
    }
    return paths;
  }

  reception({ receiver, wanted, others, weak, outcome }, radius) {
    const plain = (sender) => line(...this.point(sender), ...this.point(receiver), LINK[outcome]);
    const wantedLook = outcome === "conflict" ? LINK.conflict : LINK.listens;
    return [
      (outcome === "risk" ? weak : others).map(plain),
      wanted.map((sender) => arrow(this.point(sender), this.point(receiver), radius, wantedLook)),
    ];
  }

  mote(mote, moment, look, radius, chosen) {
    const { phase, slot } = moment.places[mote];
    const text = String(slot ?? PHASES[phase].letter ?? "");
    const size = radius * (text.length > 2 ? 0.85 : 1.05);
    const ring = (r, stroke) => shape("circle", { r, fill: "none", stroke, "stroke-width": 2 });
    const [x, y] = this.point(mote);
    return shape(
      "g",
      { "data-mote": mote, transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})` },
      shape("title", {}, `${nameOf(mote)}: ${slot === null ? PHASES[phase].text : `slot ${slot}`}`),
      mote === chosen && shape("circle", { r: radius + 10, fill: COLOR.yellow, opacity: 0.7 }),
      mote === run.root && ring(radius + 3.5, COLOR.ink),
      marker(look, radius),
      size >= 6 &&
        label(0, size * 0.36, text, {
          ...CENTERED,
          "font-size": size,
          fill: look.ink ?? COLOR.ink,
        }),
    );
  }

  name(mote, radius) {
    const [x, y] = this.point(mote);
    const text = shorten(nameOf(mote), 12);
    const at = [x, y + radius + (mote === run.root ? 15 : 11), text];
    const look = { ...CENTERED, "font-size": 10, "pointer-events": "none" };
    const halo = { stroke: COLOR.white, "stroke-width": 3, "stroke-linejoin": "round" };
    return [label(...at, { ...look, ...halo, "aria-hidden": "true" }), label(...at, look)];
  }
}

function arrow([x1, y1], [x2, y2], radius, look) {
  const angle = Math.atan2(y2 - y1, x2 - x1);
  const back = (distance, aside = 0) => [
    x2 - distance * Math.cos(angle) - aside * Math.sin(angle),
    y2 - distance * Math.sin(angle) + aside * Math.cos(angle),
  ];
  const head = [back(radius + 1), back(radius + 9, 4.5), back(radius + 9, -4.5)];
  const points = head.map((point) => point.map((at) => at.toFixed(1))).join(" ");
  return [line(x1, y1, ...back(radius + 8), look), shape("polygon", { points, fill: look.stroke })];
}

function placeKey(moment, links) {
  const texts = {
    tree: "tree link",
    good: "other good link",
    weak: "weak link",
    cut: "cut link",
    last: "link to its last parent",
  };
  const phases = Object.entries(PHASES).filter(([phase]) => moment.count(phase));
  const root = shape("circle", { r: 7, fill: "none", stroke: COLOR.ink, "stroke-width": 2 });
  return [
    ...phases.map(([phase, { text, letter, ink }]) => [
      [
        marker(phaseLook(phase), 7),
        label(0, 3, letter, { ...CENTERED, "font-size": 9, fill: ink ?? COLOR.ink }),
      ],
      phase === "run" && !run.csma ? "mote, with its slot" : text,
    ]),
    [root, "root"],
    ...Object.keys(texts)
      .filter((kind) => links[kind])
      .map((kind) => [line(-9, 0, 9, 0, LINK[kind]), texts[kind]]),
  ];
}

function roleKey(roles) {
  const present = new Set(roles.values());
  const entries = Object.entries(ROLES)
    .filter(([role]) => present.has(role))
    .map(([, look]) => [marker(look, 6), look.text]);
  return run.csma ? entries : [...entries, [null, "Inside each mote: its slot"]];
}
