// The part of the site that the map shows. The map is drawn in pixels, so that text and symbols
// keep their size on any screen and at any zoom.
import { clamp } from "./geometry.js";

const MAX_ZOOM = 256;

export class Viewport {
  // `bounds` are the site's left, bottom, right and top.
  constructor(bounds) {
    const [left, bottom, right, top] = bounds;
    this.middle = [(left + right) / 2, (bottom + top) / 2];
    this.span = [right - left, top - bottom];
    this.centre = this.middle;
    this.zoom = 1;
  }

  // Take this width in pixels. The height follows the site's shape, within limits.
  resize(width, maxHeight) {
    this.width = Math.max(width, 1);
    this.height = Math.min(Math.max(width * this.span[1] / this.span[0], 240), maxHeight);
  }

  // Pixels for a unit of the site's length.
  get scale() {
    return this.zoom * Math.min(this.width / this.span[0], this.height / this.span[1]);
  }

  toPixel([x, y]) {
    return [
      this.width / 2 + (x - this.centre[0]) * this.scale,
      this.height / 2 - (y - this.centre[1]) * this.scale,
    ];
  }

  shows([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  }

  // Move the drawing by so many pixels, but not beyond the site's bounds.
  pan([right, down]) {
    const wanted = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.centre = wanted.map((value, axis) => {
      const room = this.span[axis] / 2 * (1 - 1 / this.zoom);
      return clamp(value, this.middle[axis] - room, this.middle[axis] + room);
    });
  }

  centreOn([x, y]) {
    this.pan([this.width / 2 - x, this.height / 2 - y]);
  }

  // Zoom by a factor, and keep in place what is drawn at the given pixel.
  zoomBy(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const before = this.zoom;
    this.zoom = clamp(before * factor, 1, MAX_ZOOM);
    const growth = this.zoom / before - 1;
    this.pan([growth * (this.width / 2 - x), growth * (this.height / 2 - y)]);
  }
}
