// The map: its layers, and its response to the mouse, to fingers and to keys.
import { CandidateLayer, radiusOf } from "./candidates.js";
import { byId, setAttributes } from "./elements.js";
import { cheapest, distance } from "./geometry.js";
import { watchGestures } from "./gestures.js";
import { makeTabStop } from "./keyboard.js";
import { drawLabels } from "./labels.js";
import { SCALE_STRIP, SiteLayer } from "./site.js";
import { Viewport } from "./viewport.js";

const REACH = 24; // pixels from a symbol within which a tap takes it
const REACH_ON_ROOF = 9; // less, so that a building can be tapped too
const PAPER_SIZE = [680, 620]; // the map's width and greatest height in print
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5, "0": 0 };

export class SiteMap {
  // `on.toggle(dot)` is called to add or remove a sensor, and `on.select(dot)` when one is reached.
  constructor(site, candidates, on) {
    this.svg = byId("map");
    this.on = on;
    this.bounds = site.view;
    this.viewport = new Viewport(this.bounds);
    this.site = new SiteLayer(site);
    this.candidates = new CandidateLayer(candidates, Math.max(...this.viewport.span));
    this.pointed = null; // the mark that the line under the map describes
    this.selected = null; // the mark that was last tapped or focused
    this.watchPointer();
    this.watchKeys();
    this.watchSize();
    this.fit();
  }

  fit() {
    this.viewport.resize(this.svg.parentElement.clientWidth, Math.max(0.8 * innerHeight, 280));
    this.draw();
  }

  draw() {
    const { width, height, zoom } = this.viewport;
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height + SCALE_STRIP}`);
    this.svg.classList.toggle("zoomed", zoom > 1);
    this.site.draw(this.viewport);
    this.candidates.draw(this.viewport);
    this.annotate();
  }

  // Write the names, and describe the mark that is pointed at.
  annotate() {
    const missing = drawLabels(this.site, this.candidates.dots, this.viewport);
    byId("unnamed").textContent = missing ? `Names without room at this zoom: ${missing}.` : "";
    this.point(this.pointed);
  }

  point(mark) {
    this.pointed?.line?.classList.remove("pointed");
    this.pointed = mark;
    const [cx, cy] = mark?.pixel ?? [-99, -99];
    setAttributes(byId("cursor"), { cx, cy });
    if (!mark) return;
    mark.line?.classList.add("pointed");
    const isUnder = (source) => mark.place && distance(source.pixel, mark.pixel) <= radiusOf(mark);
    const texts = [mark, ...this.site.sources.filter(isUnder)].map(({ text }) => text);
    byId("pointed").textContent = texts.join(". ");
  }

  select(mark) {
    this.selected = mark;
    this.point(mark);
    if (mark?.place) this.on.select(mark);
  }

  // The candidate, source, building or zone that a pointer at this pixel means, if any.
  markAt(pixel) {
    const away = (mark) => distance(mark.pixel, pixel);
    const dot = this.candidates.nearest(pixel);
    if (away(dot) <= radiusOf(dot)) {
      const source = cheapest(this.site.sources, away);
      const isApart = source && distance(source.pixel, dot.pixel) > radiusOf(dot);
      return isApart && away(source) < away(dot) ? source : dot;
    }
    const symbol = cheapest([dot, ...this.site.sources], away);
    const shape = this.site.shapeAt(pixel);
    return away(symbol) <= (shape?.kind === "building" ? REACH_ON_ROOF : REACH) ? symbol : shape;
  }

  // Zoom with the selected mark in the middle, if it is in view. A factor of 0 shows everything.
  zoomBy(factor) {
    const isInView = this.selected?.pixel && this.viewport.shows(this.selected.pixel);
    const point = isInView ? this.selected.point : this.viewport.centre;
    this.viewport.zoomBy(factor);
    this.viewport.centreOn(this.viewport.toPixel(point));
    this.draw();
  }

  watchPointer() {
    const take = (mark) => {
      if (!mark) return;
      if (mark.place) this.on.toggle(mark);
      mark.element.focus({ preventScroll: true });
      this.select(mark);
    };
    // The browser would focus the element under the pointer, which need not be the nearest mark.
    this.svg.addEventListener("mousedown", (event) => event.preventDefault());
    watchGestures(this.svg, {
      hover: (pixel) => this.point(this.markAt(pixel)),
      tap: (pixel) => take(this.markAt(pixel)),
      activate: (target) => take(this.candidates.dots.find(({ element }) => element === target)),
      pan: (shift) => {
        this.viewport.pan(shift);
        this.draw();
      },
      zoom: (factor, pixel) => {
        this.viewport.zoomBy(factor, pixel);
        this.draw();
      },
    });
  }

  watchKeys() {
    const reveal = (mark) => {
      this.select(mark);
      if (this.viewport.shows(mark.pixel)) return;
      this.viewport.centreOn(mark.pixel);
      this.draw();
    };
    makeTabStop(this.candidates.dots, reveal);
    makeTabStop(this.site.landmarks, reveal);
    this.svg.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ZOOM_KEYS) this.zoomBy(ZOOM_KEYS[event.key]);
      else if (event.key === "Enter" || event.key === " ") {
        if (this.selected?.place) this.on.toggle(this.selected);
      } else return;
      event.preventDefault();
    });
  }

  // Follow the page's width. On paper the map is whole, whatever the screen's size and zoom.
  watchSize() {
    let onScreen = null; // the viewport to return to after printing
    addEventListener("resize", () => onScreen || this.fit());
    addEventListener("beforeprint", () => {
      onScreen ??= this.viewport;
      this.viewport = new Viewport(this.bounds);
      this.viewport.resize(...PAPER_SIZE);
      this.draw();
    });
    addEventListener("afterprint", () => {
      this.viewport = onScreen ?? this.viewport;
      onScreen = null;
      this.fit();
    });
  }
}
