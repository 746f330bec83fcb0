// The explorer's criterion for leaks: the share of them that some sensor detects.
import { add } from "./elements.js";

// A share in per cent to one decimal, but never as 100.0% or 0.0% unless it is so.
function percent(share) {
  if (share > 1e-9 && share < 5e-4) return `${(100 * share).toPrecision(1)}%`;
  return `${(100 * (share < 1 - 1e-9 ? Math.min(share, 0.999) : share)).toFixed(1)}%`;
}

export function judgeOf(data) {
  const text = atob(data.detects), width = Math.ceil(data.candidates.length / 8);
  // For each group of scenarios, the candidates that detect it.
  const groups = data.weights.map((_, row) =>
    data.candidates.flatMap((_, j) =>
      text.charCodeAt(row * width + (j >> 3)) & (128 >> (j & 7)) ? [j] : []
    )
  );

  function score(sensors) {
    const on = data.candidates.map(() => false),
      total = { value: 0, gains: data.candidates.map(() => 0) };
    for (const j of sensors) on[j] = true;
    groups.forEach((group, row) => {
      if (group.some((j) => on[j])) total.value += data.weights[row];
      else for (const j of group) total.gains[j] += data.weights[row];
    });
    return total;
  }

  // The optimiser's curve against the number of sensors, and this design as a dot.
  function draw(svg, sensors) {
    const [left, right, top, bottom] = [62, 430, 12, 262];
    const most = Math.max(5, sensors.length, ...data.curve.map(([count]) => count));
    const x = (count) => left + (right - left) * count / most;
    const y = (share) => bottom - (bottom - top) * share;
    svg.replaceChildren();
    for (const share of [0, 0.25, 0.5, 0.75, 1]) {
      add(svg, "line", { x1: left, x2: right, y1: y(share), y2: y(share), class: "grid" });
      add(svg, "text", { x: left - 6, y: y(share) + 4, class: "end" }, `${100 * share}%`);
    }
    for (let count = 0; count <= most; count += Math.ceil(most / 12)) {
      add(svg, "text", { x: x(count), y: bottom + 17 }, count);
    }
    add(svg, "text", { x: x(most / 2), y: bottom + 38 }, "number of sensors");
    const points = data.curve.map(([count, share]) => [x(count), y(share)]).join(" ");
    add(svg, "polyline", { points, class: "start" });
    const dot = { cx: x(sensors.length), cy: y(score(sensors).value), r: 6 };
    add(svg, "circle", { ...dot, class: "now" });
  }

  const change = (share) => `${share < -1e-9 ? "−" : "+"}${percent(Math.abs(share))}`;
  return { value: percent, gain: percent, change, score, draw };
}
