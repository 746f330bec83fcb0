// Points and distances. A point is an array of its coordinates.

export function distance(a, b) {
  let squares = 0;
  for (let k = 0; k < a.length; k++) squares += (a[k] - b[k]) ** 2;
  return Math.sqrt(squares);
}

export function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

// The item with the least finite cost, or undefined if there is none.
export function cheapest(items, costOf) {
  let best;
  let least = Infinity;
  for (const item of items) {
    const cost = costOf(item);
    if (cost < least) {
      best = item;
      least = cost;
    }
  }
  return best;
}
