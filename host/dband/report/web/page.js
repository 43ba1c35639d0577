// What the reader has chosen, and the controls that change it.

const PLAY_MS = 15_000;
const view = { timeS: run.durationS, mote: null, slot: null, playing: null };
let map;

function drawMoment() {
  const moment = Moment.at(view.timeS);
  const scene = moment.scene(view);
  map.draw(moment, scene, view.mote);
  drawInspector(moment, scene, view);
  drawCursor(view.timeS, moment);
}

function drawAll() {
  map = new NetworkMap();
  drawTimeline();
  drawMoment();
  drawMoteCharts(view.mote);
  if (byId("frame")) {
    drawFrame();
    drawSharing();
  }
}

function choose(mote, slot) {
  const again = mote === view.mote && slot === view.slot;
  Object.assign(view, again ? { mote: null, slot: null } : { mote, slot });
  drawMoment();
  drawMoteCharts(view.mote);
}

function pause() {
  cancelAnimationFrame(view.playing);
  view.playing = null;
  byId("play").textContent = "Play";
}

function goTo(timeS) {
  pause();
  view.timeS = timeS;
  drawMoment();
}

function play() {
  const from = view.timeS < run.durationS ? timeAxis.shareOf(view.timeS) : 0;
  const startMs = performance.now();
  const advance = () => {
    const share = from + (performance.now() - startMs) / PLAY_MS;
    if (share >= 1) return goTo(run.durationS);
    view.timeS = timeAxis.timeAt(share);
    view.playing = requestAnimationFrame(advance);
    drawMoment();
  };
  byId("play").textContent = "Pause";
  advance();
}

function sortMotes(header) {
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = byId("motes").tBodies[0];
  const compare = (a, b) => {
    if (header.classList.contains("name")) return sign * byName(a.textContent, b.textContent);
    // Cells without a value go last either way.
    return !a.dataset.order - !b.dataset.order || sign * (a.dataset.order - b.dataset.order) || 0;
  };
  const column = header.cellIndex;
  body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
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

function connectReplay() {
  const slider = byId("time");
  slider.oninput = () => goTo(timeAxis.timeAt(slider.value / slider.max));
  byId("play").onclick = () => (view.playing === null ? play() : pause());
  byId("back").onclick = () => goTo(changeTimesS.findLast((timeS) => timeS < view.timeS) ?? 0);
  byId("forward").onclick = () =>
    goTo(changeTimesS.find((timeS) => timeS > view.timeS) ?? run.durationS);
}

function connectChoices() {
  const menu = byId("mote");
  menu.append(
    ...inNameOrder(everyMote).map((mote) => html("option", { value: mote }, nameOf(mote))),
  );
  menu.onchange = () => choose(menu.value === "" ? null : Number(menu.value), null);
  document.onkeydown = (event) => event.key === "Escape" && choose(null, null);
  document.onclick = ({ target }) => {
    const { mote, slot, time } =
      target.closest("[data-mote], [data-slot], [data-time]")?.dataset ?? {};
    if (mote) choose(Number(mote), null);
    else if (slot) choose(null, Number(slot));
    else if (time) {
      goTo(Number(time));
      byId("network").scrollIntoView();
    } else if (target.closest(".export")) saveFigure(target.closest("figure"));
    else if (target.closest("#motes th")) sortMotes(target.closest("th"));
  };
}

connectMap();
connectReplay();
connectChoices();
drawAll();
new ResizeObserver(
  () => map.width !== figureWidth("map") && requestAnimationFrame(drawAll),
).observe(document.body);
