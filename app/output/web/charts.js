// The chart of the eigenvalues' decay.
import { add } from "./elements.js";

export const LEAST = 1e-3; // smaller eigenvalues are near the bank's tolerance

// Each curve has a `kind`, which is its class, and `values`.
export function drawDecay(svg, curves) {
  const [left, right, top, bottom] = [62, 430, 12, 262];
  const count = Math.max(10, ...curves.map(({ values }) => values.length));
  const low = Math.log10(LEAST);
  const high = Math.ceil(Math.log10(Math.max(10, ...curves.map(({ values }) => values[0] ?? 0))));
  const x = (index) => left + (right - left) * index / count;
  const y = (power) => bottom - (bottom - top) * (power - low) / (high - low);
  svg.replaceChildren();
  const stride = Math.ceil((high - low) / 9);
  for (let power = Math.ceil(low / stride) * stride; power <= high; power += stride) {
    const kind = power ? "grid" : "one";
    add(svg, "line", { x1: left, x2: right, y1: y(power), y2: y(power), class: kind });
    const label = add(svg, "text", { x: left - 6, y: y(power) + 4, class: "end" }, "10");
    add(label, "tspan", { dy: -5, class: "power" }, String(power).replace("-", "−"));
  }
  for (let index = 0; index <= count; index += 5 * Math.ceil(count / 30)) {
    add(svg, "text", { x: x(index), y: bottom + 17 }, index);
  }
  add(svg, "text", { x: x(count / 2), y: bottom + 38 }, "index");
  add(
    svg,
    "text",
    { transform: `translate(14 ${y((low + high) / 2)}) rotate(-90)` },
    "eigenvalue of H₀",
  );
  for (const { kind, values } of curves) {
    const points = values.map((value, k) => [x(k + 1), y(Math.log10(value))]).join(" ");
    add(svg, "polyline", { points, class: kind });
  }
}
