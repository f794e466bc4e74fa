// The map: Leaflet, with the mission's own metres as its coordinates.

const FIELD_PIXELS = 1000;
const MAX_ZOOM = 30;
const TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const RED = "#c01616";
const INK = "#0b141d";

const toLatLng = ([x, y]) => [y, x];
const toLatLngs = (points) => points.map(toLatLng);
const toPlace = ({ lat, lng }) => [lng, lat];
const toBounds = ([west, south, east, north]) => [[south, west], [north, east]];

// A line in a white or dark casing shows on every colour of the map.
function casedLine(points, look, casing = "#fff") {
  const common = { interactive: false, ...look };
  return L.featureGroup([
    L.polyline(points, { ...common, color: casing, weight: look.weight + 2.5, opacity: 0.75 }),
    L.polyline(points, common),
  ]);
}

class TeamMap {
  constructor(container, site) {
    // Its pixels are web Mercator's at the datum, so online tiles fall into place.
    const crs = L.extend({}, L.CRS.Simple, { transformation: new L.Transformation(...site.mercator) });
    const options = { crs, maxZoom: MAX_ZOOM, zoomSnap: 0, zoomDelta: 0.7, doubleClickZoom: false, zoomControl: false };
    this.leaflet = L.map(container, options);
    this.leaflet.attributionControl.setPrefix(false);
    ["backdrop", "field", "tracks"].forEach((name, index) => (this.leaflet.createPane(name).style.zIndex = 250 + 40 * index));
    L.control.scale({ imperial: false }).addTo(this.leaflet);
    this.addZoomButtons();
    this.site = site;
    this.fit();
    if (site.backdrop) L.imageOverlay("backdrop", toBounds(site.backdrop), { pane: "backdrop", className: "backdrop" }).addTo(this.leaflet);
    this.tiles = L.tileLayer(TILES, {
      maxZoom: MAX_ZOOM, maxNativeZoom: 19, attribution: '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors',
    });
    [this.area, this.answer, this.goals, this.trackLines] = Array.from({ length: 4 }, () => L.layerGroup().addTo(this.leaflet));
    this.trackCanvas = L.canvas({ pane: "tracks" });
    this.tracks = new Map();
    this.robots = new Map();
    // Until the operator moves it, the view follows the window's size.
    this.isFitted = true;
    for (const gesture of ["pointerdown", "wheel", "keydown"]) container.addEventListener(gesture, () => (this.isFitted = false), { capture: true, passive: true });
    new ResizeObserver(() => {
      this.leaflet.invalidateSize({ pan: this.isFitted });
      if (this.isFitted) this.fit();
    }).observe(container);
  }

  addZoomButtons() {
    const bar = L.control.zoom({ position: "bottomright" }).addTo(this.leaflet).getContainer();
    const whole = element("a", { href: "#", role: "button", title: "Show the whole area", "aria-label": "Show the whole area" }, "□");
    L.DomEvent.disableClickPropagation(whole).on(whole, "click", (event) => {
      event.preventDefault();
      this.isFitted = true;
      this.fit();
    });
    bar.append(whole);
  }

  fit() {
    this.leaflet.fitBounds(toBounds(this.site.bounds), { paddingTopLeft: [20, 36], paddingBottomRight: [20, 20], animate: false });
  }

  showTiles(isWanted) {
    if (isWanted) this.tiles.addTo(this.leaflet);
    else this.tiles.remove();
  }

  showSite(site) {
    const hasGrown = !L.latLngBounds(toBounds(this.site.bounds)).pad(1e-3).contains(toBounds(site.bounds));
    this.site = site;
    // New ground must be seen, but the map must not move under a finger that is drawing.
    if (hasGrown && !this.leaflet.getContainer().classList.contains("picking")) this.isFitted = true;
    if (this.isFitted) this.fit();
    this.area.clearLayers();
    const closed = { color: RED, weight: 3, fillColor: RED, fillOpacity: 0.45, interactive: false, className: "keep-out" };
    if (site.keepOut.length) {
      L.polygon(site.keepOut.map(toLatLngs), { color: "#fff", weight: 6, fillOpacity: 0.5, interactive: false }).addTo(this.area);
      L.polygon(site.keepOut.map(toLatLngs), closed).addTo(this.area);
    }
    casedLine(site.outline.map(toLatLngs), { color: INK, weight: 2 }).addTo(this.area);
    site.drawnKeepOuts.forEach((corners, index) => {
      const icon = L.divIcon({ className: "tag", iconSize: [0, 0], html: element("span", {}, `Keep-out ${index + 1}`) });
      L.marker(L.latLngBounds(toLatLngs(corners)).getCenter(), { icon, interactive: false, keyboard: false }).addTo(this.area);
    });
  }

  // Returns the values at the two ends of the palette.
  showField(grid, values, palette, fromZero) {
    if (!values) {
      this.field?.remove();
      return null;
    }
    const [low, high] = [fromZero ? 0 : quantile(values, 0), quantile(values, 1)];
    const image = new ImageData(grid.columns, grid.rows);
    values.forEach((value, cell) => {
      if (Number.isFinite(value)) image.data.set([...palette[Math.round(255 * ((value - low) / (high - low) || 0))], 255], 4 * cell);
    });
    const cells = element("canvas", { width: grid.columns, height: grid.rows });
    cells.getContext("2d").putImageData(image, 0, 0);

    const zoom = Math.max(1, Math.floor(FIELD_PIXELS / Math.max(grid.columns, grid.rows)));
    // Leaflet's SVG overlay places any element, and a canvas needs no encoding.
    this.field ??= L.svgOverlay(element("canvas"), [[0, 0], [1, 1]], { pane: "field", className: "field" });
    this.field.addTo(this.leaflet);
    const canvas = Object.assign(this.field.getElement(), { width: zoom * grid.columns, height: zoom * grid.rows });
    const pen = canvas.getContext("2d");
    pen.setTransform(zoom, 0, 0, -zoom, 0, canvas.height);
    for (const ring of this.site.outline) {
      ring.forEach(([x, y], corner) => pen[corner ? "lineTo" : "moveTo"]((x - grid.west) / grid.cell, (y - grid.south) / grid.cell));
    }
    pen.clip("evenodd");
    pen.drawImage(cells, 0, 0);
    this.field.setBounds(L.latLngBounds(toBounds([grid.west, grid.south, grid.west + grid.cell * grid.columns, grid.south + grid.cell * grid.rows])));
    return [low, high];
  }

  isMapped([x, y]) {
    const outline = new Path2D(this.site.outline.map((ring) => `M${ring.join("L")}z`).join(""));
    return element("canvas").getContext("2d").isPointInPath(outline, x, y, "evenodd");
  }

  showAnswer(answer) {
    this.answer.clearLayers();
    if (!answer) return;
    casedLine(answer.regions.map(toLatLngs), { color: "#fff", weight: 2.5, className: "answer" }, INK).addTo(this.answer);
    if (answer.place) this.ring(answer.place, "#fff", "answer").addTo(this.answer);
  }

  ring(place, color, className) {
    const look = { radius: 14, fill: false, interactive: false };
    return L.featureGroup([
      L.circleMarker(toLatLng(place), { ...look, color: INK, weight: 7 }),
      L.circleMarker(toLatLng(place), { ...look, color, weight: 3.5, className }),
    ]);
  }

  showGoals(goals) {
    this.goals.clearLayers();
    for (const { place, colour } of goals) this.ring(place, colour, "goal").addTo(this.goals);
  }

  extendTracks({ isWhole, points }, robots) {
    if (isWhole) {
      this.trackLines.clearLayers();
      this.tracks.clear();
    }
    for (const [robot, x, y, isJoined] of points) {
      if (!this.tracks.has(robot)) {
        const line = casedLine([], { color: robots[robot]?.colour ?? INK, weight: 2, renderer: this.trackCanvas });
        this.tracks.set(robot, { line: line.addTo(this.trackLines), stretches: [] });
      }
      const { stretches } = this.tracks.get(robot);
      if (!isJoined || !stretches.length) stretches.push([]);
      stretches.at(-1).push(L.latLng(y, x));
    }
    for (const robot of new Set(points.map(([robot]) => robot))) {
      const { line, stretches } = this.tracks.get(robot);
      line.invoke("setLatLngs", stretches);
    }
  }

  showRobots(robots) {
    const placed = robots.filter((robot) => robot.place);
    for (const [name, { marker, plan }] of this.robots) {
      if (placed.some((robot) => robot.name === name)) continue;
      for (const layer of [marker, plan]) layer.remove();
      this.robots.delete(name);
    }
    for (const robot of placed) {
      if (!this.robots.has(robot.name)) this.robots.set(robot.name, this.addRobot(robot));
      const { marker, plan, body } = this.robots.get(robot.name);
      const isMoving = robot.contact === "fresh" && ["surveying", "returning"].includes(robot.mode);
      const state = robot.contact !== "fresh" ? `silent ${span(robot.age)}` : robot.mode === "paused" ? "paused" : "";
      marker.setLatLng(toLatLng(robot.place));
      plan.invoke("setLatLngs", isMoving ? toLatLngs([robot.place, ...robot.plan]) : []);
      body.className = `robot ${robot.contact} ${isMoving && robot.plan.length ? "heading" : ""}`;
      // A beacon has no heading, so it is drawn facing its next waypoint.
      const [x, y] = robot.plan[0] ?? robot.place;
      body.firstChild.style.transform = `rotate(${Math.atan2(robot.place[1] - y, x - robot.place[0])}rad)`;
      body.lastChild.textContent = robot.name + (state && ` · ${state}`);
    }
  }

  addRobot({ place, colour }) {
    const body = element("div", {}, element("i"), element("span"));
    body.style.setProperty("--colour", colour);
    const icon = L.divIcon({ className: "", iconSize: [32, 32], html: body });
    return {
      body,
      marker: L.marker(toLatLng(place), { icon, interactive: false, keyboard: false, zIndexOffset: 500 }).addTo(this.leaflet),
      plan: casedLine([], { color: colour, weight: 3, dashArray: "2 9", className: "plan" }).addTo(this.leaflet),
    };
  }
}
