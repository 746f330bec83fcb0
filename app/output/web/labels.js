// Names on the map, placed so that none overprints another. A box is in pixels, and has an `x`,
// a `y`, a `width` and a `height`.
import { add, byId } from "./elements.js";
import { cheapest } from "./geometry.js";

const LINE_HEIGHT = 16; // pixels
const SYMBOL_RADIUS = 7;
const GAPS = [9, 22, 38]; // from a symbol to its name. Beyond the first, a line joins them.
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const MAX_SOURCE_NAMES = 20; // more sources than this are named only when the map is zoomed
const MAX_ROOF_LABELS = 60;
const ruler = document.createElement("canvas").getContext("2d");

function overlap(a, b) {
  return a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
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
      leader: gap > GAPS[0] && `M${x} ${y}l${right * gap} ${down * gap}`,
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
  }));
}

function squareRound([x, y], radius) {
  return { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius };
}

// Write the `label` of each source, sensor and roof in view, as far as there is room.
// Return how many sources and sensors are left without one.
export function drawLabels(site, dots, viewport) {
  const inView = (marks) => marks.filter(({ pixel }) => viewport.shows(pixel));
  const sources = inView(site.sources);
  const sensors = inView(dots.filter(({ isChosen }) => isChosen));
  const wideRoofs = inView(site.roofs).filter(({ width }) => width * viewport.scale > LINE_HEIGHT);
  const roofs = wideRoofs.slice(-MAX_ROOF_LABELS); // the tallest come last
  const dotBoxes = inView(dots).map((dot) => squareRound(dot.pixel, dot.radius));
  const roofBoxes = roofs.map(({ pixel }) => squareRound(pixel, LINE_HEIGHT / 2));
  const layer = byId("labels");
  layer.replaceChildren();
  const { fontSize, fontFamily } = getComputedStyle(layer);
  ruler.font = `${fontSize} ${fontFamily}`;
  const bearings = [...byId("bearings").children].map((group) => group.getBBox());
  const symbols = [...sources, ...sensors].map(({ pixel }) => squareRound(pixel, SYMBOL_RADIUS));
  const taken = [...bearings, ...symbols];

  function isFree(box) {
    const corners = [[box.x, box.y], [box.x + box.width, box.y + box.height]];
    const isInView = corners.every((corner) => viewport.shows(corner));
    return isInView && !taken.some((other) => overlap(box, other));
  }

  // A label should hide few candidates, and leave the roofs free for their heights.
  function drawback(box) {
    const covered = (boxes) => boxes.filter((other) => overlap(box, other)).length;
    return box.penalty + covered(dotBoxes) + 6 * covered(roofBoxes);
  }

  // Put a mark's label in the best free box, and return whether there was one.
  function write(mark, kind, boxesFor) {
    const boxes = boxesFor(mark, ruler.measureText(mark.label).width + 4);
    const box = cheapest(boxes.filter(isFree), drawback);
    if (!box) return false;
    taken.push(box);
    if (box.leader) add(layer, "path", { d: box.leader });
    const { x, y, width, height } = box;
    if (kind !== "of-roof") add(layer, "rect", { x, y, width, height, rx: 3 });
    add(layer, "text", { x: x + width / 2, y: y + 12, class: kind }, mark.label);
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
