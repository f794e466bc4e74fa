// Numbers, units and axis ticks, for the report and the console.

function figure(value, digits = 3) {
  if (!Number.isFinite(value)) return "unknown";
  const tiny = value !== 0 && Math.abs(value) < 1e-4;
  const text = tiny ? value.toExponential(digits > 3 ? 2 : 0) : value.toLocaleString("en", { maximumSignificantDigits: digits });
  return text.replaceAll("-", "−");
}

function withUnit(value, unit, digits) {
  return Number.isFinite(value) ? `${figure(value, digits)} ${unit}`.trim() : "unknown";
}

function timeUnit(seconds) {
  return [["d", 86400], ["h", 3600], ["min", 60]].find(([, size]) => seconds >= 5 * size) ?? ["s", 1];
}

function lengthUnit(metres) {
  return metres >= 2000 ? ["km", 1000] : ["m", 1];
}

function measured(value, [name, size]) {
  return withUnit(value / size, name);
}

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step + 0);
}

function logTicks(low, high) {
  const decades = Math.log10(high / low);
  const values = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += Math.ceil(decades / 8)) {
    values.push(...(decades > 2.5 ? [1] : [1, 2, 5]).map((multiple) => multiple * 10 ** power));
  }
  const within = values.filter((value) => value >= low && value <= high);
  return within.length > 2 ? within : ticks(low, high, 4);
}

function quantile(values, share) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return sorted.length ? sorted[Math.round(share * (sorted.length - 1))] : NaN;
}

function bytes(base64) {
  return Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
}

function unpack({ low, step, levels }) {
  return Float64Array.from(new Uint16Array(bytes(levels).buffer), (level) => (level === 65535 ? NaN : low + step * level));
}

// Children that are strings become text, never markup.
function element(tag, attributes = {}, ...children) {
  const isSvg = ["g", "line", "path", "text", "circle"].includes(tag);
  const node = isSvg ? document.createElementNS(document.querySelector("svg").namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
