// Names on the map, placed so that none overprints another. A box is in pixels, and has an `x`,
// a `y`, a `width` and a `height`.
import { add, byId } from "./elements.js";

const LINE_HEIGHT = 16; // pixels
const SYMBOL_RADIUS = 7;
const GAPS = [9, 21, 36, 54]; // from the middle of a symbol to its name
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const MAX_SOURCE_NAMES = 20; // more sources than this are named only when the map is zoomed
const MAX_ROOF_LABELS = 60;
const WORTH = { dot: 1, roof: 6, leader: 10 }; // how bad it is to hide or to cross each
const ruler = document.createElement("canvas").getContext("2d");
const { fontSize, fontFamily } = getComputedStyle(byId("labels"));
ruler.font = `${fontSize} ${fontFamily}`;

function overlap(a, b) {
  return a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
}

// Pixels along the line that joins a symbol to its name, from the name inwards.
function leaderPixels([x, y], [right, down], gap) {
  const pixels = [];
  for (let away = gap; away >= SYMBOL_RADIUS - 1; away -= 3) {
    pixels.push([x + right * away, y + down * away]);
  }
  return pixels;
}

// The boxes that a text of this width may take round a mark. Nearer ones have less `penalty`.
function boxesRound({ pixel: [x, y] }, width) {
  return GAPS.flatMap((gap) =>
    SIDES.map(([right, down]) => ({
      x: x + right * (gap + width / 2) - width / 2,
      y: y + down * (gap + LINE_HEIGHT / 2) - LINE_HEIGHT / 2,
      width,
      height: LINE_HEIGHT,
      penalty: (gap - GAPS[0]) / 4 + (right && down ? 1 : 0),
      leader: leaderPixels([x, y], [right, down], gap),
    }))
  );
}

// The boxes for a building's height, whose middles are on its roof.
function boxesOn({ pixel: [x, y], element }, width) {
  const shifts = [0, 0.5, 1, 2].flatMap((lines) =>
    SIDES.map((side) => side.map((sign) => sign * lines * LINE_HEIGHT))
  );
  const isOnRoof = ([right, down]) => element.isPointInFill(new DOMPoint(x + right, y + down));
  return shifts.filter(isOnRoof).map(([right, down]) => ({
    x: x + right - width / 2,
    y: y + down - LINE_HEIGHT / 2,
    width,
    height: LINE_HEIGHT,
    penalty: Math.hypot(right, down),
    leader: [],
  }));
}

function squareRound([x, y], radius, worth = 0) {
  return { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, worth };
}

// Small boxes along a label's leader, as far as that is clear of the symbol.
function leaderBoxes(box) {
  return box.leader.slice(0, -1).map((pixel) => squareRound(pixel, 1, WORTH.leader));
}

function countOverlaps(box, others) {
  return others.reduce((count, other) => (overlap(box, other) ? count + 1 : count), 0);
}

// The best of some boxes, or undefined. It must be clear of `taken`. It should hide little of
// `valued`, which holds boxes with a `worth`, and its leader should cross nothing.
function bestBox(boxes, taken, valued) {
  let best;
  let least = Infinity;
  for (const box of boxes) {
    if (box.penalty >= least || taken.some((other) => overlap(box, other))) continue;
    let drawback = box.penalty;
    for (const other of valued) if (overlap(box, other)) drawback += other.worth;
    for (const part of leaderBoxes(box)) drawback += WORTH.leader * countOverlaps(part, taken);
    if (drawback < least) {
      best = box;
      least = drawback;
    }
  }
  return best;
}

// Write the `label` of each source, sensor and roof in view, as far as there is room.
// Return how many sources and sensors are left without one.
export function drawLabels(site, dots, viewport) {
  const inView = (marks) => marks.filter(({ pixel }) => viewport.shows(pixel));
  const sources = inView(site.sources);
  const sensors = inView(dots.filter(({ isChosen }) => isChosen));
  const wideRoofs = inView(site.roofs).filter(({ width }) => width * viewport.scale > LINE_HEIGHT);
  const roofs = wideRoofs.slice(-MAX_ROOF_LABELS); // the tallest come last
  const taken = [
    { x: viewport.width - 26, y: 0, width: 26, height: 50 }, // the north arrow
    ...[...sources, ...sensors].map(({ pixel }) => squareRound(pixel, SYMBOL_RADIUS)),
  ];
  const valued = [
    ...inView(dots).map(({ pixel, radius }) => squareRound(pixel, radius, WORTH.dot)),
    ...roofs.map(({ pixel }) => squareRound(pixel, LINE_HEIGHT / 2, WORTH.roof)),
  ];
  const fits = ({ x, y, width, height }) =>
    viewport.shows([x, y]) && viewport.shows([x + width, y + height]);
  const layer = byId("labels");
  layer.replaceChildren();

  // Put a mark's label in the best free box, and return whether there was one.
  function write(mark, kind, boxesFor) {
    const boxes = boxesFor(mark, ruler.measureText(mark.label).width + 4);
    const box = bestBox(boxes.filter(fits), taken, valued);
    if (!box) return false;
    taken.push(box);
    valued.push(...leaderBoxes(box));
    drawLabel(layer, mark.label, kind, box);
    return true;
  }

  let missing = 0;
  for (const source of sources) {
    if (sources.length > MAX_SOURCE_NAMES || !write(source, "of-source", boxesRound)) missing++;
  }
  for (const sensor of sensors) {
    if (!write(sensor, "of-sensor", boxesRound)) missing++;
  }
  for (const roof of roofs) write(roof, "of-roof", boxesOn);
  return missing;
}

function drawLabel(layer, text, kind, { x, y, width, height, leader }) {
  if (leader.length) {
    add(layer, "path", { d: `M${leader.join("L")}` });
    add(layer, "rect", { x, y, width, height, rx: 3 });
  }
  add(layer, "text", { x: x + width / 2, y: y + 12, class: kind }, text);
}
