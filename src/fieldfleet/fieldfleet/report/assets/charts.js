// Lines over time.

function drawChart(svg, { times, now, series, low, high, log, label }) {
  const [width, height] = [svg.clientWidth, 240];
  const box = { left: 58, right: width - 14, top: 26, bottom: height - 38 };
  const end = times.at(-1) || 1;
  const [unit, size] = timeUnit(end);
  const warp = log ? Math.log : (value) => value;
  const x = (time) => box.left + (time / end) * (box.right - box.left);
  const y = (value) => box.bottom - ((warp(value) - warp(low)) / (warp(high) - warp(low))) * (box.bottom - box.top);
  const text = (words, attributes) => element("text", { "text-anchor": "middle", ...attributes }, words);
  const parts = [];

  for (const value of log ? logTicks(low, high) : ticks(low, high, 5)) {
    parts.push(element("line", { x1: box.left, x2: box.right, y1: y(value), y2: y(value), stroke: "#e6eaee" }));
    parts.push(text(figure(value), { x: box.left - 6, y: y(value) + 4, "text-anchor": "end" }));
  }
  for (const time of ticks(0, end / size, width / 60)) parts.push(text(figure(time), { x: x(time * size), y: box.bottom + 17 }));
  parts.push(text(`time (${unit})`, { x: (box.left + box.right) / 2, y: height - 4 }));
  parts.push(text(label, { transform: `translate(12 ${(box.top + box.bottom) / 2}) rotate(-90)` }));
  parts.push(element("line", { class: "now", x1: x(now), x2: x(now), y1: box.top, y2: box.bottom, stroke: "#9aa7b3" }));

  series.forEach(({ name, values, colour, dashed }, index) => {
    const look = { fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashed ? "6 4" : "none" };
    const points = times.flatMap((time, i) => (values[i] === null || !Number.isFinite(y(values[i])) ? [] : [`${x(time)} ${y(values[i])}`]));
    if (points.length) parts.push(element("path", { class: "series", d: `M${points.join("L")}`, ...look }));
    parts.push(element("path", { d: `M${box.left + 110 * index} 12h24`, ...look }));
    parts.push(text(name, { x: box.left + 110 * index + 30, y: 16, "text-anchor": "start" }));
  });
  svg.setAttribute("height", height);
  svg.replaceChildren(...parts);
}
