// What the reader has chosen, and the controls that change it. The report and the live page each
// define `drawMoment`, `drawChoice` and `drawAll`, for a moved map, a new choice and a new width.

const view = { mote: null, slot: null };
let map;

function drawNetwork(timeS) {
  const moment = Moment.at(timeS);
  const scene = moment.scene(view);
  map.draw(moment, scene, view.mote);
  drawInspector(moment, scene, view);
  for (const row of document.querySelectorAll("#health [data-mote]"))
    row.setAttribute("aria-pressed", row.dataset.mote === String(view.mote));
  return moment;
}

function choose(mote, slot) {
  const again = mote === view.mote && slot === view.slot;
  Object.assign(view, again ? { mote: null, slot: null } : { mote, slot });
  drawChoice();
}

function zoom(factor, around) {
  map.zoomBy(factor, around);
  drawMoment();
}

function connectMap() {
  const svg = byId("map").querySelector("svg");
  let last = null;
  let dragged = 0;
  svg.onpointerdown = (event) => ([last, dragged] = [event, 0]);
  svg.onpointermove = (event) => {
    if (!last || !event.buttons || map.zoom === 1) return;
    const by = [event.clientX - last.clientX, event.clientY - last.clientY];
    last = event;
    dragged += Math.hypot(...by);
    map.pan(...by);
    if (dragged > 4) drawMoment();
  };
  svg.onclick = (event) => {
    if (dragged > 4) event.stopPropagation();
    else if (!event.target.closest("[data-mote]")) choose(null, null);
  };
  svg.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    const { left, top } = svg.getBoundingClientRect();
    zoom(Math.exp(clamp(-event.deltaY / 100, -0.3, 0.3)), [
      event.clientX - left,
      event.clientY - top,
    ]);
  };
  const aroundChosen = () => (view.mote === null ? undefined : map.point(view.mote));
  byId("zoom-in").onclick = () => zoom(2, aroundChosen());
  byId("zoom-out").onclick = () => zoom(1 / 2);
  byId("show-good").onchange = byId("show-weak").onchange = drawMoment;
}

function listMotes() {
  const options = inNameOrder(everyMote).map((mote) =>
    html("option", { value: mote }, nameOf(mote)),
  );
  byId("mote").replaceChildren(html("option", { value: "" }, "Choose a mote…"), ...options);
}

function connectControls() {
  connectMap();
  const menu = byId("mote");
  menu.onchange = () => choose(menu.value === "" ? null : Number(menu.value), null);
  document.onkeydown = (event) => event.key === "Escape" && choose(null, null);
  document.onclick = ({ target }) => {
    const { mote, slot } = target.closest("[data-mote], [data-slot]")?.dataset ?? {};
    if (mote) choose(Number(mote), null);
    else if (slot) choose(null, Number(slot));
    else if (target.closest(".export")) saveFigure(target.closest("figure"));
  };
  new ResizeObserver(
    () => map.width !== figureWidth("map") && requestAnimationFrame(drawAll),
  ).observe(document.body);
}
