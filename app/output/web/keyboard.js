// Moving among the map's marks with the keyboard. A mark has an `element` and a `pixel`.
import { cheapest } from "./geometry.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PAGES = { PageDown: 1, PageUp: -1 };

// The nearest mark in a direction, where a step sideways counts double.
function markTowards(marks, from, [right, down]) {
  return cheapest(marks, ({ pixel }) => {
    const dx = pixel[0] - from.pixel[0];
    const dy = pixel[1] - from.pixel[1];
    const ahead = dx * right + dy * down;
    return ahead > 1e-3 ? ahead + 2 * Math.abs(dx * down - dy * right) : Infinity;
  });
}

// Make the marks one stop for the Tab key. Arrows move by direction. Page Down and Page Up go
// through all marks in order, so that none is out of reach.
export function makeTabStop(marks, onFocus) {
  let current = marks[0];
  marks.forEach((mark, k) => {
    mark.element.setAttribute("tabindex", mark === current ? 0 : -1);
    mark.element.addEventListener("focus", () => {
      current.element.setAttribute("tabindex", -1);
      mark.element.setAttribute("tabindex", 0);
      current = mark;
      onFocus(mark);
    });
    mark.element.addEventListener("keydown", (event) => {
      let next;
      if (event.key in ARROWS) next = markTowards(marks, mark, ARROWS[event.key]);
      else if (event.key in PAGES) next = marks.at((k + PAGES[event.key]) % marks.length);
      else return;
      event.preventDefault();
      next?.element.focus({ preventScroll: true });
    });
  });
}
