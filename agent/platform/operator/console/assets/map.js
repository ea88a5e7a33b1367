// The terminals where they stand, with as many names as fit, over whatever map the county has supplied.

import { call, county } from "./api.js";
import { el, say } from "./common.js";
import { Dots } from "./dots.js";

const MOST_LABELS = 120;
const CROWD = 90; // With more villages than this in view, only townships are named.
let background;

export class Chart {
  #dots;
  #placed = [];
  #labels = L.layerGroup();
  #notes = [];
  #blank = false; // Whether the tiles have failed to come.
  #look = () => ({});
  #framed; // The terminals to keep in view, until somebody moves the map.

  /** `onPick` is given a terminal, or the name of a township. */
  constructor(box, onPick, legend) {
    this.onPick = onPick;
    this.caption = el("span");
    const frame = el("div.map");
    box.append(el("figure", frame, el("figcaption", legend, this.caption)));
    this.map = L.map(frame, {
      attributionControl: false,
      zoomControl: false,
      zoomSnap: 0.25,
      maxZoom: 17,
      zoomAnimation: false,
      doubleClickZoom: false,
    });
    this.map
      .setView([35, 105], 4)
      .on("moveend", () => this.#label())
      .addLayer(this.#labels);
    this.#dots = new Dots(this.map, (horn) => this.onPick(horn));
    L.control
      .zoom({ zoomInText: "+", zoomOutText: "−", zoomInTitle: "放大", zoomOutTitle: "缩小" })
      .addTo(this.map);
    L.control.scale({ imperial: false }).addTo(this.map);
    this.map.on("movestart", () => (this.#framed = undefined));
    this.watcher = new ResizeObserver(() => frame.clientWidth && this.#resize());
    this.watcher.observe(frame);
    (background ??= call("/console/map")).then(
      (found) => this.#lay(found),
      () => (background = null),
    );
  }

  /** `look(horn)` gives its fill, its ring, and whether it stands out. */
  draw(look) {
    this.#look = look;
    if (this.edition !== county.edition) this.#plant();
    this.#dots.show(this.#placed, look);
    this.#label();
  }

  fit(horns = county.horns) {
    const points = horns.map((horn) => horn.at).filter(Boolean);
    if (!points.length || !this.map.getSize().x) return;
    this.fitted = true;
    this.map.fitBounds(points, { padding: [26, 26], maxZoom: 13, animate: false });
    this.#framed = horns;
  }

  remove() {
    this.removed = true;
    this.watcher.disconnect();
    this.map.remove();
  }

  #resize() {
    const framed = this.#framed;
    this.map.invalidateSize();
    if (framed || !this.fitted) this.fit(framed);
  }

  #plant() {
    this.edition = county.edition;
    this.#placed = county.horns.filter((horn) => horn.at);
    this.#credit();
    if (!this.fitted) this.fit();
  }

  #lay({ tiles, shapes, credit, trouble }) {
    if (this.removed) return;
    if (tiles) this.#tile(tiles);
    try {
      const style = { color: "#9db0c4", weight: 1.2, fillColor: "#fff", fillOpacity: tiles ? 0 : 0.8 };
      const renderer = L.canvas({ pane: this.map.createPane("shapes") });
      if (shapes)
        L.geoJSON(shapes, {
          style,
          renderer,
          interactive: false,
          filter: (shape) => !/Point/.test(shape.geometry?.type),
        }).addTo(this.map);
    } catch {
      trouble = "底图文件有误，未能画出";
    }
    this.#notes = [credit, trouble];
    this.#credit();
  }

  /** Only a view with no tile at all is a fault: a county's tiles may end at its border. */
  #tile(url) {
    let arrived = false;
    L.tileLayer(url)
      .on("loading", () => (arrived = false))
      .on("tileload", () => (arrived = true))
      .on("load", () => {
        this.#blank = !arrived;
        this.#credit();
      })
      .addTo(this.map);
  }

  #credit() {
    const unplaced = county.horns.filter((horn) => !horn.at).length;
    const notes = [unplaced && `${unplaced} 台没有位置`, ...this.#notes, this.#blank && "底图图片未能加载"];
    say(this.caption, notes.filter(Boolean).join(" · "));
  }

  #label() {
    const view = this.map.getBounds();
    const seen = this.#placed.filter((horn) => view.contains(horn.at));
    const chief = seen.filter((horn) => this.#look(horn).chief);
    const village = (horn) => ({ at: horn.at, words: horn.name, pick: horn, kind: "village" });
    const townships = [...county.townships].flatMap(([words, horns]) => {
      const points = horns.map((horn) => horn.at).filter(Boolean);
      const at = [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
      return points.length && view.contains(at) ? [{ at, words, pick: words, kind: "township" }] : [];
    });
    const first = chief.length <= 12 ? chief : [];
    const others = seen.length <= CROWD ? seen.filter((horn) => !first.includes(horn)) : [];
    const wanted = [...first.map(village), ...townships, ...others.map(village)];
    const taken = first.map(({ at }) => ({ ...this.map.latLngToContainerPoint(at), half: 6 }));
    this.#labels.clearLayers();
    for (const { at, words, pick, kind } of wanted) {
      const { x, y } = this.map.latLngToContainerPoint(at);
      const half = words.length * 6.5 + 3;
      const isFree = (drop) =>
        !taken.some(
          (other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y - drop) < 17,
        );
      const hidesDot = kind === "township" && seen.some((horn) => String(horn.at) === String(at));
      const drops = kind === "village" ? [18, -18] : [0, -20, 20, -36, 36];
      const drop = drops.slice(hidesDot ? 1 : 0).find(isFree);
      if (taken.length >= MOST_LABELS || drop === undefined) continue;
      taken.push({ x, y: y + drop, half });
      const icon = L.divIcon({
        html: el("span", words),
        className: `label ${kind}`,
        iconSize: [0, 0],
        iconAnchor: [0, -drop],
      });
      L.marker(at, { icon, keyboard: false })
        .on("click", () => this.onPick(pick))
        .addTo(this.#labels);
    }
  }
}
