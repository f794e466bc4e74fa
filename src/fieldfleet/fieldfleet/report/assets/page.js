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
  shown = { quantity, summary, unit: summary.unit === "degC" ? "°C" : summary.unit, mean, std, truth, error, ranges };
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
  const { summary, unit } = shown;
  const team = run.summary;
  const length = (metres) => measured(metres, lengthUnit(metres));
  const rejected = summary.rejected ? `${figure(Object.values(summary.rejected).reduce((a, b) => a + b, 0), 15)} rejected` : "in the map";
  const { diffusivity } = summary.parameters;
  const check = summary.cross_validation;
  const interval = ({ low, high }) => (low === null ? "no interval" : `95%: ${figure(low, digits(low, high))} to ${figure(high, digits(low, high))}`);
  const digits = (low, high) => Math.max(3, Math.min(10, 2 + Math.ceil(Math.log10(Math.abs(low / (high - low)) || 1))));
  const isAsked = answer?.quantity === shown.quantity.name;
  const place = () => (run.datum ? `${answer.lat.toFixed(6)}, ${answer.lon.toFixed(6)}` : `${figure(answer.x, 4)}, ${figure(answer.y, 4)}`);
  const gain = (ratio) => (ratio === null ? "Not used" : ratio > 0.97 && ratio < 1.1 ? "No gain" : `${figure(Math.abs(100 - 100 * ratio), 2)}% ${ratio < 1 ? "less" : "more"} error`);
  const figures = [
    isAsked && answer.value !== null && [answer.question[0].toUpperCase() + answer.question.slice(1), withUnit(answer.value, answer.unit === "degC" ? "°C" : answer.unit, answer.low === null ? 3 : digits(answer.low, answer.high)), interval(answer)],
    isAsked && "x" in answer && (isSource ? ["The source", place(), `95%: within ${length(answer.radius)} of the ✕`] : ["Its place", place(), "✕ on the map"]),
    isAsked && isSource && !answer.is_found && ["The source", "None found", ""],
    isAsked && answer.is_found && answer.error !== null && ["The true source", `${length(answer.error)} away`, `it emits ${figure(answer.truth.rate)} g/s`],
    isAsked && answer.wind && ["Wind", withUnit(answer.wind.speed, "m/s", 2), `from ${answer.wind.from.toFixed(0)}°, on average`],
    diffusivity && ["Diffusivity", withUnit(diffusivity.value, "m²/s"), interval(diffusivity)],
    team.source && ["Source", `${figure(team.source.x)}, ${figure(team.source.y)}`, "m east and north; ✕ on the maps"],
    summary.rmse !== null && !isPlume() && ["Final error (RMSE)", withUnit(summary.rmse, unit), summary.error_bars ? `claimed ${withUnit(summary.claimed_rmse, unit)}` : "no error bars"],
    check && ["Cross-validated RMSE", withUnit(check.rmse, unit), `on ${check.stretches} held-out blocks`],
    check && check.coverage95 !== null && ["95% interval covers", `${figure(100 * check.coverage95)}%`, "of the held-out readings"],
    !hasTruth && summary.claimed_rmse !== null && ["Claimed error (RMSE)", withUnit(summary.claimed_rmse, unit), "of the final map"],
    summary.coverage95 !== null && ["95% interval covers", `${figure(100 * summary.coverage95)}%`, "of the area, at the end"],
    summary.disagreement !== null && ["Robots' maps differ", withUnit(summary.disagreement, unit), "at most, at the end"],
    summary.fitted && ["Fitted length scale", length(summary.fitted.length_scale), `${summary.fitted.kernel}, ${summary.fitted.time_scale ? `changing over ${measured(summary.fitted.time_scale, timeUnit(summary.fitted.time_scale))}` : "static"}`],
    ...Object.entries(summary.layers).map(([label, ratio]) => [label, gain(ratio), "at held-out readings"]),
    ["Readings", figure(summary.readings, 15), rejected],
    team.distance_total !== null && !isFixed() && ["Distance driven", length(team.distance_total), fromLogs ? "from fix to fix" : `${team.fence_violations} fence violations`],
    team.min_separation !== null && ["Closest approach", length(team.min_separation), "of two robots"],
    team.bytes_per_robot_s !== null && ["Radio", withUnit(team.bytes_per_robot_s, "B/s"), "from each robot"],
  ].filter(Boolean);
  const cautions = [...(summary.readings ? [] : ["There are no readings, so the map shows only what was assumed."]), ...(isAsked ? answer.notes : []), ...summary.cautions, ...team.cautions];
  byId("cautions").replaceChildren(...cautions.map((caution) => element("li", {}, caution)));
  byId("figures").replaceChildren(
    ...figures.map(([name, value, note]) => element("div", {}, element("dt", {}, name), element("dd", {}, value, element("small", {}, note)))),
  );
}

function showLogs() {
  const { summary } = shown;
  const list = (id, lines) => {
    byId(id).replaceChildren(...lines.map((line) => element("li", {}, line)));
    byId(id).parentNode.hidden = !lines.length;
  };
  const metres = ({ x, y }) => `${figure(x, 5)} m east, ${figure(y, 5)} m north`;
  list("places", summary.next_places.map((at) => (run.datum ? `${at.lat.toFixed(6)}, ${at.lon.toFixed(6)} (${metres(at)})` : metres(at))));
  const known = Object.entries(summary.parameters).filter(([, { value }]) => value !== null);
  const interval = ({ low, high }) => (low === null || high === null ? "" : ` (95%: ${figure(low)} to ${figure(high)})`);
  list("fitted", known.slice(0, 20).map(([name, found]) => `${name}: ${figure(found.value)}${interval(found)}`));
  list("dropped", Object.entries(summary.rejected).map(([reason, count]) => `${figure(count, 15)} ${reason.replaceAll("_", " ")}`));
  byId("account").textContent = [...run.summary.sources.map(({ file, account }) => [file, ...account].join("\n  ")), ...run.summary.notes].join("\n");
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
    const layer = { title, note: note + inUnit, values: frames[frame], range: ranges[scale], palette: run.palettes[scale] };
    if (index === 1 && !summary.error_bars) layer.note = "is not given: this estimator has no error bars";
    panels[index].draw(layer, now, byId("show-tracks").checked && index < 2 && !(fromLogs && index === 0));
    if (run.sources[frame] && index % 2 === 0) panels[index].drawSource(run.sources[frame]);
  });
  drawAnswer(frame, inUnit);
  if (fromLogs && !isPlume()) panels[1].drawPlaces(summary.next_places);
  byId("clock").value = measured(now, timeUnit(run.times.at(-1)));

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
  const since = run.epoch.startsWith("1970-01-01T00:00:00") ? "" : ` from ${run.epoch.replace("T", " ").replace("Z", " UTC")}`;
  const estimators = [...new Set(run.quantities.map((quantity) => quantity.estimator))].join(", ");
  const robots = `${run.robots.length} ${isFixed() ? "sensor" : "robot"}${run.robots.length > 1 ? "s" : ""}`;
  const span = duration === null ? ", with no times" : ` for ${measured(duration, timeUnit(duration))}${since}`;
  byId("subtitle").textContent = `${robots}${span} · estimator ${estimators} · ${fromLogs ? "from logs" : `planner ${run.planner} · back end ${backend}`}`;
  Object.assign(byId("stopped"), { hidden: !stopped, textContent: `This run stopped early: ${stopped}` });
  const origin = run.datum ? ` Positions are from latitude ${run.datum[0]}, longitude ${run.datum[1]}.` : "";
  const heard = run.overheard && !fromLogs ? " Tracks, and the figures taken from them, cover what the station heard." : "";
  byId("method").textContent =
    (fromLogs
      ? "The cross-validated error is that of the final map at blocks of readings that it was not given. Over the whole area, the claimed error is "
      : "Each map uses all that the team had measured or estimated by then. Errors are taken over the whole area; the claimed error is ") +
    `the root of the mean variance.${heard}${origin} Made by fieldfleet ${versions.fieldfleet}.`;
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
