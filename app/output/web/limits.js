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

function closePair(sensors, spacing) {
  for (const [k, first] of sensors.entries()) {
    const isClose = (other) => distance(first.point, other.point) < spacing * (1 - SLACK);
    const second = sensors.slice(k + 1).find(isClose);
    if (second) return [first, second];
  }
  return null;
}

// A sentence for each limit that the chosen dots break.
export function breaches(dots, { budget, spacing }) {
  const sensors = dots.filter(({ isChosen }) => isChosen);
  const sentences = [];
  const cost = totalCost(sensors);
  if (budget !== null && cost > budget * (1 + SLACK)) {
    sentences.push(
      `The cost, ${formatAmount(cost)}, is over the budget of ${formatAmount(budget)}.`,
    );
  }
  const pair = closePair(sensors, spacing);
  if (pair) sentences.push(`${pair[0].name} and ${pair[1].name} stand too close.`);
  for (const { name, isInstalled, isChosen } of dots) {
    if (isInstalled && !isChosen) sentences.push(`The installed sensor ${name} is left out.`);
  }
  return sentences;
}
