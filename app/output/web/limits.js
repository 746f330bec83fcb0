// A design's cost, and the limits of the run that it breaks.
import { distance } from "./geometry.js";

const SLACK = 1e-9; // relative, as in oed/constraints.py

// Twelve digits hide the rounding errors of a sum.
export function formatAmount(amount) {
  return amount.toLocaleString("en-US", { maximumSignificantDigits: 12 });
}

// What the sensors cost together, or NaN if one has no price.
export function totalCost(sensors) {
  return sensors.reduce((sum, { cost }) => sum + (cost ?? NaN), 0);
}

// The first two sensors for which `test` holds, named for a sentence, or null.
function namePair(sensors, test) {
  for (const [k, first] of sensors.entries()) {
    const second = sensors.slice(k + 1).find((other) => test(first, other));
    if (second) return `${first.name} and ${second.name}`;
  }
  return null;
}

function joinsInstalled(a, b) {
  return a.isInstalled !== b.isInstalled && a.place === b.place && a.point[2] === b.point[2];
}

// A sentence for each limit that the chosen dots break. If the run allowed one new sensor at each
// place, `places` numbers them, and a new sensor may then join an installed one.
export function breaches(dots, { budget, spacing, places }) {
  const sensors = dots.filter(({ isChosen }) => isChosen);
  const sentences = [];
  const cost = totalCost(sensors);
  if (budget !== null && cost > budget * (1 + SLACK)) {
    sentences.push(
      `The cost, ${formatAmount(cost)}, is over the budget of ${formatAmount(budget)}.`,
    );
  }
  const tooClose = namePair(sensors, (a, b) => {
    if (places && joinsInstalled(a, b)) return false;
    return distance(a.point, b.point) < spacing * (1 - SLACK);
  });
  if (tooClose) sentences.push(`${tooClose} stand too close.`);
  const together = places && namePair(sensors, (a, b) => places[a.index] === places[b.index]);
  if (together) sentences.push(`${together} share a place, where only the more sensitive counts.`);
  for (const { name, isInstalled, isChosen } of dots) {
    if (isInstalled && !isChosen) sentences.push(`The installed sensor ${name} is left out.`);
  }
  return sentences;
}
