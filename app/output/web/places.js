// Candidates that share a place on the plan, such as two heights on a mast. The map sets them in
// a small ring round that place, so that each has a dot to itself.
import { clamp, distance } from "./geometry.js";

const SAME_PLACE = 1e-3; // of the map's width
const FINGER = 26; // pixels between the dots of a ring, where there is room

// Group the dots by place. Each place has a `point`, its `dots` from the lowest up, and the
// `room` round it, which is the distance to the next place.
export function groupByPlace(dots, mapWidth) {
  const places = [];
  for (const dot of dots) {
    const point = dot.point.slice(0, 2);
    dot.place = places.find((place) => distance(place.point, point) < SAME_PLACE * mapWidth);
    if (!dot.place) {
      dot.place = { point, dots: [] };
      places.push(dot.place);
    }
    dot.place.dots.push(dot);
  }
  for (const place of places) {
    place.dots.sort((a, b) => (a.point[2] ?? 0) - (b.point[2] ?? 0));
    const distances = places.map((other) => distance(place.point, other.point) || Infinity);
    place.room = Math.min(mapWidth, ...distances);
  }
  const usual = places.map(({ room }) => room).sort((a, b) => a - b)[places.length >> 1];
  for (const place of places) {
    if (place.dots.length === 1) place.room = Math.min(place.room, usual); // for dots of one size
  }
  return places;
}

// Give a place its `pixel` and `ringRadius`, and each of its dots a `pixel` and a `radius`.
export function arrangePlace(place, viewport) {
  const count = place.dots.length;
  let spacing = place.room * viewport.scale; // between dots
  place.pixel = viewport.toPixel(place.point);
  place.ringRadius = 0;
  if (count > 1) {
    const chord = 2 * Math.sin(Math.PI / count); // between neighbours on a ring of radius 1
    place.ringRadius = Math.min(0.22 * spacing, FINGER / chord);
    spacing = chord * place.ringRadius;
  }
  place.dots.forEach((dot, k) => {
    const angle = 2 * Math.PI * k / count;
    dot.pixel = [
      place.pixel[0] - place.ringRadius * Math.sin(angle),
      place.pixel[1] + place.ringRadius * Math.cos(angle),
    ];
    dot.radius = clamp((count > 1 ? 0.42 : 0.27) * spacing, 1.5, 8);
  });
}
