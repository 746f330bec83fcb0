// The candidates on the map: a dot for each, which is a checkbox, and a line for each beam.
import { add, byId, setAttributes } from "./elements.js";
import { cheapest, distance } from "./geometry.js";
import { arrangePlace, groupByPlace } from "./places.js";

const LEAST_SENSOR_RADIUS = 4.5; // pixels, so that the design shows among dense candidates

export class CandidateLayer {
  constructor(candidates, mapWidth) {
    this.dots = candidates.map((candidate, index) => {
      const kind = candidate.isInstalled ? "candidate kept" : "candidate";
      const element = add(byId("dots"), "rect", { class: kind, role: "checkbox" });
      const line = candidate.beam && add(byId("beams"), "line", { class: "beam" });
      return { ...candidate, index, element, line, isChosen: false };
    });
    this.places = groupByPlace(this.dots, mapWidth);
    this.sharedPlaces = this.places.filter(({ dots }) => dots.length > 1);
    for (const place of this.sharedPlaces) {
      place.ring = add(byId("beams"), "circle", { class: "ring" });
    }
  }

  draw(viewport) {
    for (const place of this.places) arrangePlace(place, viewport);
    for (const { ring, pixel, ringRadius } of this.sharedPlaces) {
      setAttributes(ring, { cx: pixel[0], cy: pixel[1], r: ringRadius });
    }
    for (const dot of this.dots) drawDot(dot);
    for (const { line, beam } of this.dots.filter(({ beam }) => beam)) {
      const [[x1, y1], [x2, y2]] = beam.map((end) => viewport.toPixel(end));
      setAttributes(line, { x1, y1, x2, y2 });
    }
  }

  // Show whether a dot is chosen, and give it a colour and a text.
  restyle(dot, isChosen, fill, text) {
    const hasChanged = dot.isChosen !== isChosen;
    Object.assign(dot, { isChosen, text });
    setAttributes(dot.element, { fill, "aria-checked": isChosen, "aria-label": text });
    dot.line?.classList.toggle("chosen", isChosen);
    if (hasChanged) drawDot(dot);
  }

  // The dot nearest to a pixel. A sensor's larger symbol wins over the others at its place.
  nearest(pixel) {
    const away = (dot) => distance(dot.pixel, pixel);
    const nearest = cheapest(this.dots, away);
    const covering = nearest.place.dots.filter((dot) => dot.isChosen && away(dot) <= radiusOf(dot));
    return cheapest(covering, away) ?? nearest;
  }
}

// The radius in pixels with which a dot is drawn.
export function radiusOf(dot) {
  return dot.isChosen ? Math.max(dot.radius, LEAST_SENSOR_RADIUS) : dot.radius;
}

// An installed sensor is a square, so that it differs by more than its colour.
function drawDot(dot) {
  const radius = radiusOf(dot);
  setAttributes(dot.element, {
    x: dot.pixel[0] - radius,
    y: dot.pixel[1] - radius,
    width: 2 * radius,
    height: 2 * radius,
    rx: dot.isInstalled ? 0 : radius,
  });
}
