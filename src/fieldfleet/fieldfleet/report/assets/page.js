// Puts the page together and answers its controls.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const cells = cellIndex(run.grid);
const slider = byId("time");
const fromLogs = run.summary.backend === "map";
const hasTruth = "truth" in run.quantities[0].layers;
const panels = ["estimate", "uncertainty", ...(hasTruth ? ["truth", "error"] : [])].map((id) => new MapPanel(run, cells, id, showReadout));
const { answer } = run.summary;
const chance = run.answer?.probability && { panel: new MapPanel(run, cells, "probability", showReadout), frames: run.answer.probability.map(unpack) };
const isSource = answer && "is_found" in answer;
let shown;
let player = null;

function widened(low, high) {
  return high > low ? [low, high] : [(low || 0) - 0.5, (low || 0) + 0.5];
}

// Colour scales hold for the whole run, so frames compare. They suit the final map; earlier ones may run off the end.
function choose(quantity) {
  const [mean, std, truth] = ["mean", "std", "truth"].map((layer) => (quantity.layers[layer] ?? []).map(unpack));
  const error = truth.map((frame, f) => frame.map((value, i) => mean[f][i] - value));
  const top = quantity.estimator === "plume" ? 0.995 : 1; // a source's own cells would leave the rest one colour
  const field = [...truth, mean.at(-1)].flatMap((frame) => [quantile(frame, 0), quantile(frame, top)]);
  const worst = quantile((error.at(-1) ?? []).map(Math.abs), 0.995);
  const ranges = {
    field: widened(quantile(field, 0), quantile(field, 1)),
    std: widened(0, 1.1 * quantile(std.at(-1), 0.995)),
    error: widened(-worst, worst),
  };
  const summary = run.summary.quantities[quantity.name];
  shown = { quantity, summary, unit: quantity.unit, mean, std, truth, error, ranges };
  for (const button of byId("quantities").children) button.setAttribute("aria-pressed", button.textContent === quantity.name);
  showFigures();
  if (fromLogs) showLogs();
  draw();
}

function isFixed() {
  return fromLogs && run.summary.distance_total === 0;
}

// A mean plume has no error bars, and its difference from a moment's whiffs is no error.
function isPlume() {
  return shown.quantity.estimator === "plume";
}

function showFigures() {
  const { name, facts, cautions, provisos } = shown.quantity;
  const chart = `${name}.chart.pdf`;
  byId("provisos").replaceChildren(`${provisos} `, run.summary.exports?.includes(chart) ? element("a", { href: `./${chart}` }, "Open the chart.") : "");
  const notes = run.summary.notes ?? [];
  byId("cautions").replaceChildren(...[...cautions, ...notes].map((caution) => element("li", {}, caution)));
  for (const [id, own] of [["figures", facts.main], ["other-figures", facts.other]]) {
    byId(id).replaceChildren(
      ...own.map(([label, value, note]) => element("div", {}, element("dt", {}, label), element("dd", {}, value, element("small", {}, note)))),
    );
  }
}

function showLogs() {
  const { summary } = shown;
  const list = (id, lines) => {
    byId(id).replaceChildren(...lines.map((line) => element("li", {}, line)));
    byId(id).parentNode.hidden = !lines.length;
  };
  const metres = ({ x, y }) => `${figure(x, 5)} m east, ${figure(y, 5)} m north`;
  list("places", summary.next_places.map((at) => (run.datum ? `${at.lat.toFixed(6)}, ${at.lon.toFixed(6)} (${metres(at)})` : metres(at))));
  list("fitted", shown.quantity.facts.fitted);
  list("dropped", Object.entries(summary.rejected).map(([reason, count]) => `${figure(count, 15)} ${reason.replaceAll("_", " ")}`));
  byId("account").textContent = run.summary.sources.map(({ file, account }) => [file, ...account].join("\n  ")).join("\n");
  byId("logs").hidden = byId("account").parentNode.hidden = false;
}

function draw() {
  const frame = Number(slider.value);
  const now = run.times[frame];
  const { quantity, summary, unit, ranges } = shown;
  const inUnit = unit ? ` (${unit})` : "";
  const layers = [
    ["Estimate", isPlume() ? `of the mean plume of ${quantity.name}` : `of ${quantity.name}`, shown.mean, "field"],
    ["Uncertainty", "as one standard deviation", shown.std, "std"],
    ["Truth", "which no robot sees", shown.truth, "field"],
    ["Error", "as estimate minus truth", shown.error, "error"],
  ];
  layers.slice(0, panels.length).forEach(([title, note, frames, scale], index) => {
    panels[index].node.hidden = isPlume() && index % 2 === 1;
    if (panels[index].node.hidden) return;
    const layer = { title, note: note + inUnit, values: frames[frame], range: ranges[scale], palette: run.palettes[scale === "field" ? quantity.palette : scale] };
    if (index === 1 && !summary.error_bars) layer.note = "is not given: this estimator has no error bars";
    panels[index].draw(layer, now, byId("show-tracks").checked && index < 2 && !(fromLogs && index === 0));
    if (run.sources[frame] && index % 2 === 0) panels[index].drawSource(run.sources[frame]);
  });
  drawAnswer(frame, inUnit);
  if (fromLogs && !isPlume()) panels[1].drawPlaces(summary.next_places);
  byId("clock").value = run.clocks[frame];

  const wanted = { error: (summary.rmse !== null || summary.error_bars) && !isPlume(), coverage: summary.error_bars && hasTruth, parameter: quantity.parameters.length, excitation: summary.excitation };
  for (const [chart, isWanted] of Object.entries(wanted)) byId(`${chart}-chart`).parentNode.hidden = fromLogs || !isWanted;
  if (fromLogs) return;
  if (wanted.error) drawAccuracy(quantity, summary, run.times, now, inUnit);
  if (wanted.parameter) drawParameters(quantity.parameters, run.moments, now);
  if (wanted.excitation) {
    drawExcitation(quantity.lacking, summary.excitation, run.moments, now);
    panels[1].drawCentres(summary.excitation.centres, quantity.lacking[run.moments.indexOf(now)]);
  }
}

function drawAnswer(frame, inUnit) {
  const isAsked = answer?.quantity === shown.quantity.name;
  byId("levels").hidden = !(isAsked && run.answer.levels);
  if (chance) chance.panel.node.hidden = !isAsked;
  if (!isAsked) return;
  if (run.answer.levels) drawLevels(run.answer.levels, shown.quantity.name + inUnit, shown.unit === "m" ? "m³" : `${shown.unit} m²`.trim());
  if (chance?.frames[frame]) {
    const layer = { title: "Probability", note: run.answer.label, values: chance.frames[frame], range: [0, 1], palette: run.palettes.std };
    chance.panel.draw(layer, run.times[frame], isSource && byId("show-tracks").checked);
  }
  const wind = run.answer.winds[Math.min(frame, run.answer.winds.length - 1)];
  if (wind?.every(Number.isFinite)) panels[0].drawWind(wind);
  if (frame < run.times.length - 1) return;
  if (isSource) chance.panel.drawRegions(run.answer.regions);
  if (answer.truth?.rate) panels[2].drawSource([answer.truth.x, answer.truth.y]);
  panels[0].drawRegions(run.answer.regions);
  if ("x" in answer) panels[0].drawSource([answer.x, answer.y]);
}

function showReadout(x, y) {
  const [column, row] = [(x - run.grid.x) / run.grid.cell, (y - run.grid.y) / run.grid.cell].map(Math.round);
  const index = column >= 0 && column < cells.columns ? cells.own[row * cells.columns + column] : -1;
  if (!(index >= 0)) return byId("readout").replaceChildren("Point at a map to read it.");
  const [mean, std, truth] = [shown.mean, shown.std, shown.truth].map((frames) => frames[slider.value]?.[index]);
  const digits = Math.max(3, Math.min(10, 2 + Math.ceil(Math.log10(Math.abs(mean / std) || 10))));
  byId("readout").textContent =
    `At ${figure(x, 4)} m east, ${figure(y, 4)} m north: estimate ${figure(mean, digits)}${Number.isFinite(std) ? ` ± ${figure(std, 2)}` : ""}` +
    (hasTruth ? `, truth ${withUnit(truth, shown.unit, digits)}` : ` ${shown.unit}`);
}

function setPlaying(playing) {
  clearInterval(player);
  player = playing ? setInterval(playOn, 350) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (playing) playOn();
}

function playOn() {
  slider.value = (Number(slider.value) + 1) % run.times.length;
  draw();
  if (slider.value === slider.max) setPlaying(false);
}

function describe() {
  const { backend, duration, stopped, versions } = run.summary;
  const estimators = [...new Set(run.quantities.map((quantity) => quantity.estimator))].join(", ");
  const robots = `${run.robots.length} ${isFixed() ? "sensor" : "robot"}${run.robots.length > 1 ? "s" : ""}`;
  const span = duration === null ? ", with no times" : ` for ${run.span}`;
  byId("subtitle").textContent = fromLogs ? `From the logs of ${robots}${span}` : `${robots}${span} · estimator ${estimators} · planner ${run.planner} · back end ${backend}`;
  Object.assign(byId("stopped"), { hidden: !stopped, textContent: `This run stopped early: ${stopped}` });
  const origin = run.datum ? ` Positions are from latitude ${run.datum[0]}, longitude ${run.datum[1]}.` : "";
  const heard = run.overheard && !fromLogs ? " Tracks, and the figures taken from them, cover what the station heard." : "";
  byId("method").textContent =
    (fromLogs
      ? "The checked error is that of the final map at blocks of readings that it was not given. "
      : "Each map uses all that the team had measured or estimated by then. ") +
    `The claimed error is the root of the mean variance over the area, and the accuracy is 1.96 times that.${heard}${origin} Made by fieldfleet ${versions.fieldfleet}.`;
  run.robots.forEach(({ name, stretches }, index) => {
    const swatch = element("i", { style: `background:${robotColour(index)}` });
    byId("robots").append(element("li", {}, swatch, stretches.length ? name : `${name} (no track)`));
  });
}

describe();
byId("maps").append(...[...panels, ...(chance ? [chance.panel] : [])].map((panel) => panel.node));
for (const quantity of run.quantities.length > 1 ? run.quantities : []) {
  byId("quantities").append(Object.assign(element("button", { type: "button" }, quantity.name), { onclick: () => choose(quantity) }));
}
slider.max = run.times.length - 1;
slider.value = slider.max;
for (const id of ["play", "time", "clock"]) byId(id).hidden = fromLogs && run.times.length === 1;
slider.oninput = () => {
  setPlaying(false);
  draw();
};
byId("play").onclick = () => setPlaying(player === null);
byId("show-tracks").onchange = window.onresize = draw;
choose(run.quantities.find(({ name }) => name === answer?.quantity) ?? run.quantities[0]);
showReadout(NaN, NaN);
