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
    const outline = new Outline();
    const { stretches } = outline;
    const redraw = () => {
      this.drawOutline(outline, RED, 0.35, redraw);
      [buttons.Undo.disabled, buttons["Send keep-out"].disabled] = [!stretches.length, stretches.length < 3];
    };
    const buttons = this.begin("Tap the keep-out's corners, in order. Drag one to move it.", {
      Undo: () => {
        stretches.pop();
        redraw();
      },
      "Send keep-out": () => this.finish({ kind: "add_keep_out", corners: outline.corners }),
    });
    this.onTap = (place) => {
      stretches.push([place]);
      redraw();
    };
    redraw();
  }

  fence(site) {
    const outline = new Outline(site.fenceCorners, site.fenceHandles);
    let isChanged = false;
    const redraw = () => {
      this.drawOutline(outline, INK, 0.08, noteChange, true);
      buttons["Send fence"].disabled = !isChanged;
    };
    const noteChange = () => {
      isChanged = true;
      redraw();
    };
    const buttons = this.begin("Drag the fence's corners. A yellow dot adds one, and a tap removes one.", {
      "Send fence": () => this.finish({ kind: "fence", corners: outline.corners }),
    });
    redraw();
  }

  drawOutline(outline, color, fillOpacity, onChange, canReshape = false) {
    this.sketch.clearLayers();
    const looks = [{ color: "#fff", weight: 6, fill: false }, { color, weight: 3, dashArray: "8 6", fillOpacity }];
    const shapes = looks.map((look) => L.polygon(toLatLngs(outline.corners), { ...look, interactive: false }).addTo(this.sketch));
    const handle = (place, className, size, grab) => {
      const marker = L.marker(toLatLng(place), { draggable: true, autoPanOnFocus: false, icon: L.divIcon({ className, iconSize: [size, size] }), zIndexOffset: 1000 + size });
      let moveTo;
      marker.on("dragstart", () => (moveTo = grab()));
      marker.on("drag", ({ latlng }) => {
        moveTo(toPlace(latlng));
        for (const shape of shapes) shape.setLatLngs(toLatLngs(outline.corners));
      });
      // Not at once, or the click that ends a drag would land on the map.
      return marker.on("dragend", () => setTimeout(onChange)).addTo(this.sketch);
    };
    outline.handles.forEach((place, index, { length }) => {
      const marker = handle(place, "handle", 44, () => outline.grab(index));
      if (!canReshape) return;
      marker.on("click", () => {
        if (length <= 3) return;
        outline.remove(index);
        onChange();
      });
      const insert = () => {
        outline.split(index);
        return outline.grab(index + 1);
      };
      handle(outline.middle(index).place, "handle middle", 30, insert).on("click", () => insert() && onChange());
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
