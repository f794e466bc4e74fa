// The tools that work on the map. Each is a few taps, and sends nothing until its last.

class MapTools {
  // `send` resolves to whether the station took the request.
  constructor(map, send) {
    this.map = map.leaflet;
    this.send = send;
    this.sketch = L.layerGroup().addTo(this.map);
    this.onTap = null;
    this.map.on("click", ({ latlng }) => this.onTap?.(toPlace(latlng)));
    addEventListener("keydown", ({ key }) => key === "Escape" && this.end());
  }

  look() {
    this.begin("Tap a place. The nearest surveying robot goes and takes a reading there.", {});
    this.onTap = (place) => this.finish({ kind: "look", place });
  }

  keepOut() {
    const corners = [];
    const redraw = () => {
      this.drawOutline(corners, RED, 0.35, redraw);
      [buttons.Undo.disabled, buttons["Send keep-out"].disabled] = [!corners.length, corners.length < 3];
    };
    const buttons = this.begin("Tap the keep-out's corners, in order. Drag one to move it.", {
      Undo: () => {
        corners.pop();
        redraw();
      },
      "Send keep-out": () => this.finish({ kind: "add_keep_out", corners }),
    });
    this.onTap = (place) => {
      corners.push(place);
      redraw();
    };
    redraw();
  }

  fence(site) {
    const corners = site.fenceCorners.map((corner) => [...corner]);
    let isChanged = false;
    const redraw = () => {
      this.drawOutline(corners, INK, 0.08, noteChange, true);
      buttons["Send fence"].disabled = !isChanged;
    };
    const noteChange = () => {
      isChanged = true;
      redraw();
    };
    const buttons = this.begin("Drag the fence's corners. A yellow dot adds one, and a tap removes one.", {
      "Send fence": () => this.finish({ kind: "fence", corners }),
    });
    redraw();
  }

  drawOutline(corners, color, fillOpacity, onChange, canReshape = false) {
    this.sketch.clearLayers();
    const look = { color, weight: 3, dashArray: "8 6", fillOpacity, interactive: false };
    const casing = L.polygon(toLatLngs(corners), { color: "#fff", weight: 6, fill: false, interactive: false }).addTo(this.sketch);
    const outline = L.polygon(toLatLngs(corners), look).addTo(this.sketch);
    const handle = (place, className, size, index) => {
      const marker = L.marker(toLatLng(place), { draggable: true, autoPanOnFocus: false, icon: L.divIcon({ className, iconSize: [size, size] }), zIndexOffset: 1000 + size });
      marker.on("drag", ({ latlng }) => {
        corners[index] = toPlace(latlng);
        for (const shape of [casing, outline]) shape.setLatLngs(toLatLngs(corners));
      });
      // Not at once, or the click that ends a drag would land on the map.
      return marker.on("dragend", () => setTimeout(onChange)).addTo(this.sketch);
    };
    corners.forEach((corner, index) => {
      const marker = handle(corner, "handle", 44, index);
      if (!canReshape) return;
      marker.on("click", () => corners.length > 3 && corners.splice(index, 1) && onChange());
      const middle = corner.map((value, axis) => (value + corners[(index + 1) % corners.length][axis]) / 2);
      const insert = () => corners.splice(index + 1, 0, middle);
      handle(middle, "handle middle", 30, index + 1).on("dragstart", insert).on("click", () => insert() && onChange());
    });
  }

  begin(hint, actions) {
    this.end();
    const buttons = Object.entries({ Cancel: () => this.end(), ...actions }).map(([label, action]) => [
      label,
      button(label, action, label.startsWith("Send") ? "primary" : ""),
    ]);
    byId("tool-steps").replaceChildren(...buttons.map(([, node]) => node));
    this.show(hint);
    return Object.fromEntries(buttons);
  }

  // A sketch that is refused stays, to be mended.
  async finish(request) {
    if (this.isSending) return;
    this.isSending = true;
    if (await this.send(request)) this.end();
    this.isSending = false;
  }

  end() {
    this.onTap = null;
    this.sketch.clearLayers();
    this.show("");
  }

  show(hint) {
    Object.assign(byId("hint"), { textContent: hint, hidden: !hint });
    [byId("tools").hidden, byId("tool-steps").hidden] = [Boolean(hint), !hint];
    this.map.getContainer().classList.toggle("picking", Boolean(hint));
  }
}
