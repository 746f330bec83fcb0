// The colours that show what a candidate would add, and their key.
import { add } from "./elements.js";

const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

// A colour-blind-safe colour for a share from 0 to 1.
export function heat(share) {
  const at = Math.min(Math.max(share || 0, 0), 0.9999) * (RAMP.length - 1);
  const k = Math.floor(at);
  return `rgb(${RAMP[k].map((low, c) => Math.round(low + (at - k) * (RAMP[k + 1][c] - low)))})`;
}

// The key is made of shapes, because browsers drop backgrounds on paper and in forced colours.
export function drawColourKey(svg) {
  for (let percent = 0; percent < 100; percent += 4) {
    add(svg, "rect", { x: `${percent}%`, width: "5%", height: "100%", fill: heat(percent / 96) });
  }
}
