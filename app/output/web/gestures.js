// Tell a tap or a click from a drag and a pinch, for the mouse and for fingers alike.
import { distance } from "./geometry.js";

const TAP_SLACK = 8; // pixels that a pointer may move during a tap

// Call `on.hover(pixel)`, `on.tap(pixel)`, `on.pan(shift)` and `on.zoom(factor, pixel)`.
// Assistive technology can click without a pointer, and that calls `on.activate(element)`.
export function watchGestures(svg, on) {
  const pressed = new Map(); // the latest pixel of each pointer that is down
  let start = null; // of the present gesture
  let isDrag = false;

  function pixelOf(event) {
    const pixel = new DOMPoint(event.clientX, event.clientY)
      .matrixTransform(svg.getScreenCTM().inverse());
    return [pixel.x, pixel.y];
  }

  function drag(pointer, pixel) {
    const before = pressed.get(pointer);
    pressed.set(pointer, pixel);
    const other = [...pressed.values()].find((place) => place !== pixel);
    if (!other) on.pan([pixel[0] - before[0], pixel[1] - before[1]]);
    else on.zoom(distance(pixel, other) / distance(before, other) || 1, other);
  }

  svg.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    if (event.isPrimary) pressed.clear();
    start = pixelOf(event);
    pressed.set(event.pointerId, start);
    isDrag = pressed.size > 1;
  });
  svg.addEventListener("pointermove", (event) => {
    const pixel = pixelOf(event);
    if (!pressed.has(event.pointerId)) return on.hover(pixel);
    if (distance(pixel, start) > TAP_SLACK) isDrag = true;
    if (!isDrag) return;
    svg.setPointerCapture(event.pointerId);
    drag(event.pointerId, pixel);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    document.addEventListener(type, (event) => pressed.delete(event.pointerId));
  }
  // A browser moves a finger's click to a target nearby, so the place of the press counts.
  svg.addEventListener("click", (event) => {
    if (!start || event.detail === 0) on.activate(event.target);
    else if (!isDrag) on.tap(start);
    start = null;
  }, { capture: true });
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    on.zoom(2 ** (-event.deltaY / 200), pixelOf(event));
  }, { passive: false });
}
