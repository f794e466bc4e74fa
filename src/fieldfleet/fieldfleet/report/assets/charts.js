// Lines over time.

function drawChart(svg, { times, now, series, band, low, high, log, label, along, height = 240 }) {
  const width = svg.clientWidth;
  const box = { left: 58, right: width - 14, top: 26, bottom: height - 38 };
  const end = times.at(-1) || 1;
  const [unit, size] = along ? ["", 1] : timeUnit(end);
  const warp = log ? Math.log : (value) => value;
  const x = (time) => box.left + (time / end) * (box.right - box.left);
  const y = (value) => box.bottom - ((warp(Math.min(Math.max(value, low), high)) - warp(low)) / (warp(high) - warp(low))) * (box.bottom - box.top);
  const text = (words, attributes) => element("text", { "text-anchor": "middle", ...attributes }, words);
  const parts = [];

  for (const value of log ? logTicks(low, high) : ticks(low, high, 5)) {
    parts.push(element("line", { x1: box.left, x2: box.right, y1: y(value), y2: y(value), stroke: "#e6eaee" }));
    parts.push(text(figure(value), { x: box.left - 6, y: y(value) + 4, "text-anchor": "end" }));
  }
  for (const time of ticks(0, end / size, width / 60)) parts.push(text(figure(time), { x: x(time * size), y: box.bottom + 17 }));
  parts.push(text(along ?? `time (${unit})`, { x: (box.left + box.right) / 2, y: height - 4 }));
  parts.push(text(label, { transform: `translate(12 ${(box.top + box.bottom) / 2}) rotate(-90)` }));
  if (!along) parts.push(element("line", { class: "now", x1: x(now), x2: x(now), y1: box.top, y2: box.bottom, stroke: "#9aa7b3" }));

  // One piece for each interval between moments, so that gaps stay gaps.
  for (let i = 1; band && i < times.length; i++) {
    const corners = [[i - 1, band.low], [i, band.low], [i, band.high], [i - 1, band.high]];
    if (corners.some(([at, values]) => values[at] === null)) continue;
    const d = `M${corners.map(([at, values]) => `${x(times[at])} ${y(values[at])}`).join("L")}z`;
    parts.push(element("path", { class: "band", d, fill: "#b9d5ec", stroke: "#b9d5ec", "stroke-width": 0.5 }));
  }

  series.forEach(({ name, values, colour, dashed, thin }, index) => {
    const look = { fill: "none", stroke: colour, "stroke-width": thin ? 1 : 2, "stroke-dasharray": dashed ? "6 4" : "none" };
    const isKnown = (i) => values[i] !== null && Number.isFinite(y(values[i]));
    const d = times.map((time, i) => (isKnown(i) ? `${isKnown(i - 1) ? "L" : "M"}${x(time)} ${y(values[i])}` : "")).join("");
    if (d) parts.push(element("path", { class: "series", d, ...look }));
    if (!name) return;
    parts.push(element("path", { d: `M${box.left + 110 * index} 12h24`, ...look }));
    parts.push(text(name, { x: box.left + 110 * index + 30, y: 16, "text-anchor": "start" }));
  });
  svg.setAttribute("height", height);
  svg.replaceChildren(...parts);
}

function drawLevels(rows, along, volumeUnit) {
  const times = rows.map(([level]) => level);
  for (const [column, name, unit] of [[1, "area", "m²"], [2, "volume", volumeUnit]]) {
    const values = rows.map((row) => row[column]);
    drawChart(byId(`${name}-chart`), { times, along, label: `${name} (${unit})`, low: 0, high: 1.05 * values[0] || 1, series: [{ colour: "#1666a8", values }] });
  }
}

function drawAccuracy({ metrics }, summary, times, now, inUnit) {
  const errors = [...metrics.rmse, ...metrics.claimed_rmse].filter((value) => value > 0);
  const actual = { name: "actual", colour: "#1666a8" };
  const promised = { colour: "#d9822b", dashed: true };
  byId("error-title").textContent = summary.has_truth ? "Error against claimed error." : "Claimed error.";
  byId("error-chart").setAttribute("aria-label", `${summary.has_truth ? "Error and claimed" : "Claimed"} error over time`);
  byId("honesty").textContent = !summary.error_bars ? "This estimator claims none."
    : !summary.has_truth ? "It holds if the estimator suits the field."
    : summary.coverage95 < 0.8 ? "The error bars are too narrow: check that the estimator suits the field, and that the area was covered."
    : "Honest error bars make them agree.";
  drawChart(byId("error-chart"), {
    times, now, log: true, label: `RMSE${inUnit}`,
    low: (quantile(errors, 0) || 1) / 1.3, high: (quantile(errors, 1) || 1) * 1.3,
    series: [
      summary.has_truth && { ...actual, values: metrics.rmse },
      summary.error_bars && { ...promised, name: "claimed", values: metrics.claimed_rmse },
    ].filter(Boolean),
  });
  if (!summary.error_bars || !summary.has_truth) return;
  const percent = metrics.coverage95.map((share) => (share === null ? null : 100 * share));
  drawChart(byId("coverage-chart"), {
    times, now, label: "covered (%)", low: 10 * Math.floor(Math.min(80, ...percent) / 10), high: 100,
    series: [{ ...actual, values: percent }, { ...promised, name: "promised", values: percent.map(() => 95) }],
  });
}

function drawDiffusivity({ value, low, high, truth }, times, now) {
  const late = [...low, ...value, ...high].filter((v, i) => v !== null && i % times.length >= times.length / 3);
  const [least, most] = widened(quantile([...late, truth ?? NaN], 0), quantile([...late, truth ?? NaN], 1));
  const hasBand = low.some((v) => v !== null);
  byId("parameter-title").textContent = "Diffusivity.";
  byId("parameter-note").textContent = value.every((v) => v === null) ? "The readings never determined it."
    : `The team's estimate${hasBand ? " and its 95% interval" : ""}, once the readings determine it.`;
  drawChart(byId("parameter-chart"), {
    times, now, band: { low, high }, label: "diffusivity (m²/s)",
    low: Math.max(least - 0.3 * (most - least), 0), high: most + 0.3 * (most - least),
    series: [
      { name: "estimate", values: value, colour: "#1666a8" },
      ...(truth === null ? [] : [{ name: "truth", values: times.map(() => truth), colour: "#d9822b", dashed: true }]),
    ],
  });
}

function drawParameters(curves, times, now) {
  if (curves.length === 1 && curves[0].name === "diffusivity") return drawDiffusivity(curves[0], times, now);
  byId("parameter-title").textContent = "Parameters.";
  const thin = curves.length > 12;
  const colour = (index) => (thin ? "#1666a860" : robotColour(index));
  const known = thin ? [] : curves.filter(({ truth }) => truth !== null);
  const settled = curves.flatMap(({ value, truth }) => [0, ...value.slice(value.length >> 1), truth ?? 0]);
  const [low, high] = widened(quantile(settled, 0), quantile(settled, 1));
  byId("parameter-note").textContent = `The team's estimate of each${known.length ? ", and its true value dashed" : ""}.`;
  drawChart(byId("parameter-chart"), {
    times, now, label: "value", low: low - 0.1 * (high - low), high: high + 0.1 * (high - low),
    series: [
      ...curves.map(({ value }, index) => ({ values: value, thin, colour: colour(index) })),
      ...known.map(({ truth }, index) => ({ values: times.map(() => truth), thin: true, dashed: true, colour: colour(index) })),
    ],
  });
}

function drawExcitation(lacking, { identifiable_at: when, centres }, times, now) {
  const verdict = when === null ? "Some weights never became identifiable." : `The weights were identifiable after ${measured(when, timeUnit(when))}.`;
  byId("excitation-note").textContent = `${verdict} Red rings on the map mark centres that lack data.`;
  drawChart(byId("excitation-chart"), {
    times, now, label: "centres that lack data", low: 0, high: Math.max(centres.length, 5),
    series: [{ values: lacking.map((indices) => indices.length), colour: "#c4462c" }],
  });
}
