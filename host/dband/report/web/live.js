// The live page. It asks the collector for the state once a second, and redraws what has changed.

const POLL_MS = 1000;
const GIVE_UP_MS = 5000;
let span = byId("spans").querySelector("[aria-pressed=true]").value;
let answeredAt = new Date();

function drawMoment() {
  drawNetwork(Infinity);
}

function drawChoice() {
  drawMoment();
  plots.draw();
}

function drawAll() {
  const { zoom, shift } = map ?? { zoom: 1, shift: [0, 0] };
  map = Object.assign(new NetworkMap(), { zoom, shift });
  drawChoice();
}

/** Changes only what differs, so that a selection, the focus and an open list all survive. */
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const alike =
    shown.nodeName === fresh.nodeName && shown.childNodes.length === fresh.childNodes.length;
  if (!alike || !(shown instanceof Element)) return shown.replaceWith(fresh);
  for (const { name } of [...shown.attributes])
    if (name !== "open" && name !== "aria-pressed" && !fresh.hasAttribute(name))
      shown.removeAttribute(name);
  for (const { name, value } of fresh.attributes) shown.setAttribute(name, value);
  const children = [...fresh.childNodes];
  [...shown.childNodes].forEach((child, index) => patch(child, children[index]));
}

function follow({ parts, data }) {
  const hasNewValues = data.values !== null;
  data.values ??= run.values;
  const [before, chosen] = [run, view.mote === null ? null : nameOf(view.mote)];
  const differs = (pick) => JSON.stringify(pick(before)) !== JSON.stringify(pick(data));
  loadRun(data);
  view.mote = everyMote.find((mote) => nameOf(mote) === chosen) ?? null;
  // The parts come from the templates that wrote this page, which escape all text.
  for (const part of new DOMParser()
    .parseFromString(parts, "text/html")
    .querySelectorAll("body > *"))
    patch(byId(part.id), part);
  if (hasNewValues) plots.show(run.values);
  if (differs(({ motes }) => motes.map(({ name, spot }) => [name, spot]))) {
    listMotes();
    drawAll();
  } else if (differs(({ steps, links }) => [steps, links]) || view.mote !== null) drawMoment();
}

async function ask() {
  const asked = span;
  const state = await fetch(`state?span=${asked}&has=${run.values.stamp}`, {
    signal: AbortSignal.timeout(GIVE_UP_MS),
  })
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
  if (state) answeredAt = new Date();
  document.body.classList.toggle("lost", !state);
  byId("pulse").textContent = state ? "live" : "not live";
  byId("lost").textContent = state
    ? ""
    : `The collector does not answer. This is how things stood at ${answeredAt.toLocaleString("en-GB")}.`;
  if (state && asked === span) follow(state);
}

async function poll() {
  try {
    if (!document.hidden) await ask();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

byId("spans").onclick = ({ target }) => {
  if (!target.value) return;
  span = target.value;
  for (const button of byId("spans").children) button.ariaPressed = button === target;
  plots.zoomTo(null);
  ask();
};

connectControls();
listMotes();
plots.show(run.values);
drawAll();
setTimeout(poll, POLL_MS);
