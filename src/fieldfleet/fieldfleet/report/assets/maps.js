// The map panels.

const MAP_MARGIN = { left: 48, right: 74, top: 8, bottom: 36 };

function robotColour(index) {
  return run.robotColours[index];
}

// For each cell of the grid, which value it shows. Cells just outside borrow a neighbour's, so colour reaches the shore.
function cellIndex({ inside, rows, columns }) {
  let count = 0;
  let index = Int32Array.from(bytes(inside), (flag) => (flag ? count++ : -1));
  const own = index;
  for (let pass = 0; pass < 4; pass++) {
    const before = index;
    index = before.map((value, at) => {
      const column = at % columns;
      const around = [value, column > 0 ? before[at - 1] : -1, column < columns - 1 ? before[at + 1] : -1, before[at - columns], before[at + columns]];
      return around.find((neighbour) => neighbour >= 0) ?? -1;
    });
  }
  return { own, spread: index, rows, columns };
}

class MapPanel {
  constructor(run, cells, id, onHover) {
    Object.assign(this, { run, cells });
    this.caption = element("figcaption");
    this.canvas = element("canvas", { id, role: "img" });
    this.node = element("figure", {}, this.caption, this.canvas);
    this.canvas.onpointermove = ({ offsetX, offsetY }) =>
      onHover(run.bounds[0] + (offsetX - this.box.left) / this.scale, run.bounds[1] + (this.box.bottom - offsetY) / this.scale);
  }

  draw({ title, note, values, range, palette }, time, showTracks) {
    this.caption.replaceChildren(element("b", {}, title), ` ${note}`);
    this.canvas.setAttribute("aria-label", `${title} ${note}`);
    const pen = this.layOut();
    this.paint(pen, values, range, palette);
    this.drawAxes(pen);
    if (values.some(Number.isFinite)) this.drawColourBar(pen, values, range, palette);
    if (showTracks) this.run.robots.forEach((robot, index) => this[fromLogs ? "drawSpots" : "drawTrack"](pen, robot.stretches, time, robotColour(index)));
  }

  layOut() {
    const [west, south, east, north] = this.run.bounds;
    const width = this.canvas.clientWidth;
    this.scale = Math.min((width - MAP_MARGIN.left - MAP_MARGIN.right) / (east - west), (fromLogs ? 480 : 340) / (north - south));
    const tall = Math.max(this.scale * (north - south), 90);
    this.box = { left: MAP_MARGIN.left, right: MAP_MARGIN.left + this.scale * (east - west), top: MAP_MARGIN.top, bottom: MAP_MARGIN.top + tall };
    const density = Math.max(devicePixelRatio, 2);
    this.canvas.width = width * density;
    this.canvas.height = (this.box.bottom + MAP_MARGIN.bottom) * density;
    const pen = this.canvas.getContext("2d");
    pen.scale(density, density);
    Object.assign(pen, { font: "12px system-ui, sans-serif", lineJoin: "round", textBaseline: "middle" });
    return pen;
  }

  at(x, y) {
    return [this.box.left + (x - this.run.bounds[0]) * this.scale, this.box.bottom - (y - this.run.bounds[1]) * this.scale];
  }

  path(lines) {
    const path = new Path2D();
    for (const line of lines) line.forEach((point, i) => path[i ? "lineTo" : "moveTo"](...this.at(...point)));
    return path;
  }

  paint(pen, values, [low, high], palette) {
    const { rows, columns, spread } = this.cells;
    const image = new ImageData(columns, rows);
    spread.forEach((index, at) => {
      if (!Number.isFinite(values[index])) return;
      const colour = palette[Math.max(0, Math.min(255, Math.floor((256 * (values[index] - low)) / (high - low))))];
      image.data.set([...colour, 255], 4 * ((rows - 1 - Math.floor(at / columns)) * columns + (at % columns)));
    });
    const source = element("canvas", { width: columns, height: rows });
    source.getContext("2d").putImageData(image, 0, 0);

    const { x, y, cell } = this.run.grid;
    const outline = this.path(this.run.outline);
    const keepOut = this.path(this.run.keepOut);
    pen.save();
    pen.clip(outline, "evenodd");
    pen.drawImage(source, ...this.at(x - cell / 2, y + (rows - 0.5) * cell), columns * cell * this.scale, rows * cell * this.scale);
    pen.restore();
    pen.strokeStyle = "#1c2733";
    pen.stroke(outline);
    pen.setLineDash([4, 3]);
    pen.stroke(keepOut);
    pen.setLineDash([]);
  }

  drawAxes(pen) {
    const [west, south, east, north] = this.run.bounds;
    const [unit, size] = lengthUnit(Math.max(east - west, north - south));
    const { left, right, top, bottom } = this.box;
    pen.fillStyle = "#5b6b7b";
    pen.textAlign = "center";
    for (const x of ticks(west, east, Math.max((right - left) / 50, 1))) {
      pen.fillRect(this.at(x, 0)[0], bottom + 2, 1, 4);
      pen.fillText(figure(x / size, 7), this.at(x, 0)[0], bottom + 14);
    }
    pen.fillText(`east (${unit})`, (left + right) / 2, bottom + 28);
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.fillText(`north (${unit})`, -(top + bottom) / 2, 7);
    pen.restore();
    pen.textAlign = "right";
    for (const y of ticks(south, north, Math.max(((north - south) * this.scale) / 40, 1))) {
      pen.fillRect(left - 6, this.at(0, y)[1], 4, 1);
      pen.fillText(figure(y / size, 7), left - 8, this.at(0, y)[1]);
    }
  }

  // A pointed end says that some of the map lies beyond the scale.
  drawColourBar(pen, values, [low, high], palette) {
    const left = this.box.right + 12;
    const [top, bottom] = [this.box.top + 8, this.box.bottom - 8];
    const fill = (colour) => (pen.fillStyle = `rgb(${colour})`);
    palette.forEach((colour, level) => {
      fill(colour);
      pen.fillRect(left, bottom - ((level + 1) * (bottom - top)) / 256, 12, (bottom - top) / 256 + 0.5);
    });
    for (const [beyond, y, tip, colour] of [[(v) => v > high, top, -8, palette[255]], [(v) => v < low, bottom, 8, palette[0]]]) {
      fill(colour);
      if (values.some(beyond)) pen.fill(new Path2D(`M${left} ${y} l6 ${tip} l6 ${-tip} z`));
    }
    pen.fillStyle = "#5b6b7b";
    pen.textAlign = "left";
    for (const value of ticks(low, high, Math.max((bottom - top) / 36, 3))) {
      const y = bottom - ((value - low) / (high - low)) * (bottom - top);
      pen.fillRect(left + 12, y, 3, 1);
      pen.fillText(figure(value, 8), left + 18, y);
    }
  }

  drawCentres(centres, lacking) {
    const pen = this.canvas.getContext("2d");
    centres.forEach((centre, index) => {
      const dot = new Path2D();
      const lacks = lacking.includes(index);
      dot.arc(...this.at(...centre), lacks ? 5 : 2, 0, 2 * Math.PI);
      if (!lacks) Object.assign(pen, { fillStyle: "#1c2733" }).fill(dot);
      Object.assign(pen, { strokeStyle: lacks ? "#e6482e" : "#fff", lineWidth: lacks ? 2 : 0.7 }).stroke(dot);
    });
  }

  drawRegions(rings) {
    for (const [lineWidth, strokeStyle] of [[3.5, "#fff"], [1.5, "#1c2733"]]) {
      Object.assign(this.canvas.getContext("2d"), { lineWidth, strokeStyle }).stroke(this.path(rings));
    }
  }

  drawSource(place) {
    const [x, y] = this.at(...place);
    const cross = new Path2D(`M${x - 5} ${y - 5}l10 10m0 -10l-10 10`);
    for (const [lineWidth, strokeStyle] of [[4, "#fff"], [2, "#1c2733"]]) {
      Object.assign(this.canvas.getContext("2d"), { lineWidth, strokeStyle }).stroke(cross);
    }
  }

  // An arrow that flies with the wind, in the top left corner.
  drawWind([east, north]) {
    const pen = this.canvas.getContext("2d");
    pen.save();
    pen.translate(this.box.left + 28, this.box.top + 28);
    Object.assign(pen, { fillStyle: "#ffffffd9" }).fill(new Path2D("M-25 -25h50v62h-50z"));
    Object.assign(pen, { fillStyle: "#1c2733", textAlign: "center" }).fillText(`${Math.hypot(east, north).toFixed(1)} m/s`, 0, 28);
    pen.rotate(-Math.atan2(north, east));
    Object.assign(pen, { strokeStyle: "#1c2733", lineWidth: 2 }).stroke(new Path2D("M-18 0H18m-8 -6l8 6l-8 6"));
    pen.restore();
  }

  drawPlaces(places) {
    const pen = Object.assign(this.canvas.getContext("2d"), { textAlign: "center", strokeStyle: "#1c2733", lineWidth: 1 });
    places.forEach(({ x, y }, index) => {
      const ring = new Path2D();
      ring.arc(...this.at(x, y), 8, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: "#fff" }).fill(ring);
      pen.stroke(ring);
      Object.assign(pen, { fillStyle: "#1c2733" }).fillText(index + 1, ...this.at(x, y));
    });
  }

  drawSpots(pen, stretches, time, colour) {
    const spots = stretches.flat();
    const size = spots.length > 2 ? 1.2 : 6; // a fixed sensor
    pen.fillStyle = colour;
    for (const [when, x, y] of spots) {
      if (when <= time + 1e-3) pen.fillRect(...this.at(x, y).map((pixel) => pixel - size / 2), size, size);
    }
  }

  drawTrack(pen, stretches, time, colour) {
    const until = (stretch) => stretch.filter(([when]) => when <= time + 1e-3).map(([, x, y]) => [x, y]);
    const driven = stretches.map(until).filter((stretch) => stretch.length);
    if (!driven.length) return;
    const line = this.path(driven);
    const dot = new Path2D();
    dot.arc(...this.at(...driven.at(-1).at(-1)), 4.5, 0, 2 * Math.PI);
    const faint = stretches.flat().length > 2000 ? 0.6 : 1;
    for (const [lineWidth, strokeStyle] of [[2.4 * faint, "#ffffff50"], [1.4 * faint, colour]]) {
      Object.assign(pen, { lineWidth, strokeStyle }).stroke(line);
    }
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 1.5 }).fill(dot);
    pen.stroke(dot);
  }
}
