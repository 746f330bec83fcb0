// The design explorer: it scores the edited design, and brings the page up to date.
import { drawColourKey, heat } from "./colours.js";
import { Edits } from "./edits.js";
import { byId } from "./elements.js";
import { judgeOf } from "./information.js"; // or from detection.js
import { breaches, formatAmount, totalCost } from "./limits.js";
import { fillList } from "./lists.js";
import { SiteMap } from "./map.js";

const data = JSON.parse(byId("data").textContent);
const judge = judgeOf(data);
const optimumValue = judge.score(data.chosen).value;
const edits = new Edits(data.chosen, data.fingerprint);
let selectedPlace = null;
const map = new SiteMap(data.site, data.candidates, { toggle, select });
const dots = map.candidates.dots;

function toggle(dot) {
  edits.toggle(dot.index);
  update();
}

function select(dot) {
  selectedPlace = dot.place;
  listPlace();
}

// List the candidates at the selected place, if it has several.
function listPlace() {
  const isShared = selectedPlace?.dots.length > 1;
  byId("place").hidden = !isShared;
  fillList(byId("at-place"), isShared ? selectedPlace.dots : [], toggle);
}

function describe(dot, isChosen, gain) {
  let state = `would add ${judge.gain(gain)}`;
  if (isChosen) state = dot.isInstalled ? "installed" : "chosen";
  return `${dot.name}: ${[...dot.facts, state].join(", ")}`;
}

// Colour each candidate by what it would add to the design.
function showGains(gains) {
  const chosen = new Set(edits.design);
  const open = gains.filter((_, index) => !chosen.has(index));
  const [least, most] = open.length ? [Math.min(...open), Math.max(...open)] : [0, 0];
  dots.forEach((dot, index) => {
    const colour = heat((gains[index] - least) / (most - least));
    const isChosen = chosen.has(index);
    map.candidates.restyle(dot, isChosen, colour, describe(dot, isChosen, gains[index]));
  });
  byId("least").textContent = judge.gain(least);
  byId("most").textContent = judge.gain(most);
}

function update() {
  const { value, gains } = judge.score(edits.design);
  showGains(gains);
  map.annotate();
  const sensors = dots.filter(({ isChosen }) => isChosen);
  const cost = totalCost(sensors);
  byId("count").textContent = sensors.length;
  document.querySelector(".criterion").textContent = judge.value(value);
  byId("change").textContent = judge.change(value - optimumValue);
  byId("cost").textContent = Number.isNaN(cost) ? "unknown" : formatAmount(cost);
  byId("breaches").textContent = breaches(dots, data).join(" ");
  byId("edited").hidden = edits.isOptimum;
  byId("download").disabled = !sensors.length;
  byId("undo").disabled = !edits.canUndo;
  fillList(byId("design"), sensors, toggle);
  listPlace();
  judge.draw(byId("decay"), edits.design);
}

function download() {
  const rows = data.lines.filter((_, index) => dots[index].isChosen);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([data.header, ...rows], { type: "text/csv" }));
  link.download = "design.csv";
  link.click();
}

function undo() {
  edits.undo();
  update();
}

function startFrom(design) {
  edits.change(design);
  update();
}

// Show the legend's entries for what this map has.
function showLegend() {
  const kinds = new Set(data.site.shapes.map(({ kind }) => kind));
  if (data.site.sources.length) kinds.add("source");
  if (dots.some(({ isInstalled }) => isInstalled)) kinds.add("installed");
  if (dots.some(({ beam }) => beam)) kinds.add("beam");
  if (map.candidates.sharedPlaces.length) kinds.add("shared");
  if (map.site.roofs.length) kinds.add("heights");
  if (dots.some(({ cost, isInstalled }) => cost !== null && !isInstalled)) kinds.add("cost");
  for (const entry of document.querySelectorAll("#explorer [data-for]")) {
    entry.hidden = !kinds.has(entry.dataset.for);
  }
  drawColourKey(byId("ramp"));
}

const installed = data.chosen.filter((index) => dots[index].isInstalled);
byId("download").addEventListener("click", download);
byId("reset").addEventListener("click", () => startFrom(data.chosen));
byId("clear").addEventListener("click", () => startFrom(installed));
byId("undo").addEventListener("click", undo);
byId("zoom-in").addEventListener("click", () => map.zoomBy(2));
byId("zoom-out").addEventListener("click", () => map.zoomBy(0.5));
document.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "z") undo();
});
showLegend();
update();
