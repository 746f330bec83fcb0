// What the map shows besides the candidates: ground, zones, buildings, sources, scale and north.
import { add, byId, setAttributes } from "./elements.js";

export const SCALE_STRIP = 24; // pixels under the map, for the scale bar

export class SiteLayer {
  constructor(site) {
    this.unit = site.unit;
    const outlined = (shape) => {
      return { ...shape, element: add(byId("ground"), "path", { class: shape.kind }) };
    };
    this.shapes = site.shapes.map(outlined);
    this.roofs = this.shapes.filter(({ label }) => label); // the buildings that have a height
    // Sources that fill an area lie under the candidates, and shrink so as not to merge.
    this.sourceSpacing = site.sourceSpacing || Infinity;
    const layer = byId(site.sourceSpacing ? "ground" : "sources");
    this.sources = site.sources.map((source) => {
      const cross = { d: "M-5 -5L5 5M5 -5L-5 5", class: "source" };
      return { ...source, element: add(layer, "path", cross) };
    });
    // These have a `point`, a `label` for the map and a longer `text`.
    this.landmarks = [...this.sources, ...this.roofs];
    for (const { element, text } of this.landmarks) {
      setAttributes(element, { role: "img", "aria-label": text });
    }
  }

  draw(viewport) {
    const pathOf = (ring) => `M${ring.map((point) => viewport.toPixel(point)).join("L")}Z`;
    for (const { element, rings } of this.shapes) {
      element.setAttribute("d", rings.map(pathOf).join(""));
    }
    for (const landmark of this.landmarks) landmark.pixel = viewport.toPixel(landmark.point);
    const size = Math.min(this.sourceSpacing * viewport.scale / 24, 1);
    for (const { element, pixel } of this.sources) {
      element.setAttribute("transform", `translate(${pixel}) scale(${size})`);
    }
    byId("bearings").replaceChildren();
    drawScale(viewport, this.unit);
    if (this.unit) drawNorth(viewport); // an enclosure has no unit, and no north
  }

  // The tallest building at a pixel, or else the zone there, if there is one.
  shapeAt([x, y]) {
    const point = new DOMPoint(x, y);
    return this.shapes.findLast(({ element, text }) => text && element.isPointInFill(point));
  }
}

// The bar has the longest round length that fits in a quarter of the map's width.
function drawScale({ width, height, scale }, unit) {
  const most = width / 4 / scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((step) => step * power <= most * 1.001);
  const group = add(byId("bearings"), "g", { id: "scale" });
  add(group, "rect", { y: height, width, height: SCALE_STRIP });
  add(group, "path", { d: `M10 ${height + 10}v5h${length * scale}v-5` });
  const beside = { x: 16 + length * scale, y: height + 17 };
  add(group, "text", beside, `${Number(length.toPrecision(1))} ${unit}`.trim());
}

function drawNorth({ width }) {
  const group = add(byId("bearings"), "g", { id: "north" });
  add(group, "path", { d: `M${width - 16} 30V8m-5 8l5 -8l5 8` });
  add(group, "text", { x: width - 16, y: 44 }, "N");
}
