// The report: a finished run, which the reader can replay.

const PLAY_MS = 15_000;
Object.assign(view, { timeS: run.durationS, playing: null });

function drawMoment() {
  drawCursor(view.timeS, drawNetwork(view.timeS));
}

function drawChoice() {
  drawMoment();
  drawMoteCharts(view.mote);
  plots?.draw();
}

function drawAll() {
  map = new NetworkMap();
  drawTimeline();
  drawChoice();
  if (byId("frame")) {
    drawFrame();
    drawSharing();
  }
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

function connectReplay() {
  const slider = byId("time");
  slider.oninput = () => goTo(timeAxis.timeAt(slider.value / slider.max));
  byId("play").onclick = () => (view.playing === null ? play() : pause());
  byId("back").onclick = () => goTo(changeTimesS.findLast((timeS) => timeS < view.timeS) ?? 0);
  byId("forward").onclick = () =>
    goTo(changeTimesS.find((timeS) => timeS > view.timeS) ?? run.durationS);
}

function connectTables() {
  document.addEventListener("click", ({ target }) => {
    if (target.closest("[data-time]")) {
      goTo(Number(target.closest("[data-time]").dataset.time));
      byId("network").scrollIntoView();
    } else if (target.closest("#motes th")) sortMotes(target.closest("th"));
  });
}

connectControls();
connectReplay();
connectTables();
listMotes();
plots?.show(run.values);
drawAll();
