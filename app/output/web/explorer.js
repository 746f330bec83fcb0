// The design explorer: what is chosen, and the page's response to a change.
import { add, drawSite, heat } from "./charts.js";
import { judgeOf } from "./information.js"; // or from detection.js

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const judge = judgeOf(data);
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const distance = (a, b) => Math.hypot(...a.map((x, k) => x - b[k]));

const toScreen = drawSite(byId("map"), data);
const spots = data.points.map(toScreen);
const beams = Object.entries(data.beams ?? {}).map(([j, ends]) => {
  const [[x1, y1], [x2, y2]] = ends.map(toScreen);
  return { j: Number(j), line: add(byId("map"), "line", { x1, y1, x2, y2, class: "beam" }) };
});
const gaps = spots.map((a) => Math.min(60, ...spots.map((b) => distance(a, b) || Infinity)));
const usual = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
const radius = Math.max(4, (data.sources ? 0.3 : 0.45) * usual);
const dots = spots.map(([cx, cy], j) => {
  const kind = j < data.kept ? "candidate kept" : "candidate";
  const look = { cx, cy, r: radius, class: kind, "stroke-width": 0.35 * radius };
  const dot = add(byId("map"), "circle", { ...look, role: "checkbox", tabindex: j ? -1 : 0 });
  dot.addEventListener("click", () => toggle(j));
  dot.addEventListener("keydown", (event) => press(event, j));
  dot.addEventListener("focus", () => point(j));
  dot.addEventListener("pointerenter", () => describe(j));
  return dot;
});
byId("map").append(...dots.slice(0, data.kept)); // on top, as they stand off the lattice
byId("map").append(...document.querySelectorAll(".source"));

let chosen = new Set(data.chosen), gains = [], current = 0;
const start = judge.score(data.chosen).value;

function label(j) {
  const state = j < data.kept ? "installed" : "chosen";
  return `${data.names[j]}: ${chosen.has(j) ? state : `would add ${judge.gain(gains[j])}`}`;
}

function describe(j) {
  byId("pointed").textContent = label(j);
}

// The map is one stop for the Tab key, and arrows move within it.
function point(j) {
  dots[current].setAttribute("tabindex", -1);
  dots[current = j].setAttribute("tabindex", 0);
  describe(j);
}

function press(event, j) {
  if (event.key === "Enter" || event.key === " ") toggle(j);
  else if (event.key in ARROWS) {
    const [ax, ay] = ARROWS[event.key];
    const costs = spots.map(([x, y]) => {
      const dx = x - spots[j][0], dy = y - spots[j][1], ahead = dx * ax + dy * ay;
      return ahead > 1e-6 ? ahead + 2 * Math.abs(dx * ay - dy * ax) : Infinity;
    });
    const least = Math.min(...costs);
    if (least < Infinity) dots[costs.indexOf(least)].focus();
  } else return;
  event.preventDefault();
}

function toggle(j) {
  if (!chosen.delete(j)) chosen.add(j);
  update();
  describe(j);
}

function breaches(sensors) {
  const cost = sensors.reduce((sum, j) => sum + data.cost[j], 0);
  const near = (i, j) =>
    i < j && distance(data.points[i], data.points[j]) < data.spacing * 0.999999;
  return [
    data.budget !== null && cost > data.budget * 1.000001 && `The cost, ${cost}, is over budget.`,
    sensors.some((i) => sensors.some((j) => near(i, j))) && "Two sensors stand too close.",
    sensors.filter((j) => j < data.kept).length < data.kept && "An installed sensor is left out.",
  ].filter(Boolean).join(" ");
}

function update() {
  const sensors = [...chosen], now = judge.score(sensors);
  gains = now.gains;
  const open = gains.filter((_, j) => !chosen.has(j));
  const [least, most] = open.length ? [Math.min(...open), Math.max(...open)] : [0, 0];
  dots.forEach((dot, j) => {
    dot.setAttribute("fill", heat((gains[j] - least) / (most - least)));
    dot.setAttribute("aria-checked", chosen.has(j));
    dot.setAttribute("aria-label", label(j));
  });
  beams.forEach(({ j, line }) => line.setAttribute("class", chosen.has(j) ? "beam chosen" : "beam"));
  byId("count").textContent = sensors.length;
  document.querySelector(".criterion").textContent = judge.value(now.value);
  byId("change").textContent = judge.change(now.value - start);
  byId("least").textContent = judge.gain(least);
  byId("most").textContent = judge.gain(most);
  byId("breaches").textContent = breaches(sensors);
  byId("download").disabled = !sensors.length;
  judge.draw(byId("decay"), sensors);
}

function download() {
  const rows = data.lines.filter((_, j) => chosen.has(j));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([data.header, ...rows], { type: "text/csv" }));
  link.download = "design.csv";
  link.click();
}

function startFrom(sensors) {
  chosen = new Set(sensors);
  update();
}

byId("download").addEventListener("click", download);
byId("reset").addEventListener("click", () => startFrom(data.chosen));
byId("clear").addEventListener("click", () => startFrom(data.chosen.filter((j) => j < data.kept)));
byId("ramp").style.background = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(heat)})`;
update();
