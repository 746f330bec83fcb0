// Drawing in SVG. Text is only ever set as text.

const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
export const LEAST = 1e-3; // smaller eigenvalues are near the bank's tolerance

export function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// A colour-blind-safe colour for a share from 0 to 1.
export function heat(share) {
  const at = Math.min(Math.max(share || 0, 0), 0.9999) * (RAMP.length - 1), k = Math.floor(at);
  return `rgb(${RAMP[k].map((low, c) => Math.round(low + (at - k) * (RAMP[k + 1][c] - low)))})`;
}

// Draw the site, and return a function from its coordinates to the drawing's.
export function drawSite(svg, { view: [x0, y0, x1, y1], outline, courts = [], sources = [] }) {
  const scale = 1000 / Math.max(x1 - x0, y1 - y0);
  const place = ([x, y]) => [(x - x0) * scale, (y1 - y) * scale];
  svg.setAttribute("viewBox", [0, 0, (x1 - x0) * scale, (y1 - y0) * scale].join(" "));
  outline.forEach((loop, k) => {
    add(svg, "polygon", { points: loop.map(place).join(" "), class: k ? "building" : "air" });
  });
  for (const loop of courts) {
    add(svg, "polygon", { points: loop.map(place).join(" "), class: "air" });
  }
  for (const [x, y] of sources.map(place)) {
    add(svg, "path", { d: `M${x - 6} ${y - 6}l12 12m0 -12l-12 12`, class: "source" });
  }
  return place;
}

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
  add(svg, "text", { x: x(count / 2), y: bottom + 36 }, "index");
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
