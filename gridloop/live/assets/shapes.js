// The small shapes of the diagram.

import { FONT, INK, stroke } from "./canvas.js";

export function distanceToSegment([x, y], [x0, y0], [x1, y1]) {
  const along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2 || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return Math.hypot(x - x0 - share * (x1 - x0), y - y0 - share * (y1 - y0));
}

export function label(pen, text, x, y, size, colour) {
  Object.assign(pen, { font: `600 ${Math.round(size)}px ${FONT}`, fillStyle: colour });
  pen.fillText(text, x, y + size * 0.06);
}

export function drawFlag(pen, letter, x, y, size) {
  pen.beginPath();
  pen.arc(x, y, size, 0, 2 * Math.PI);
  pen.fillStyle = INK;
  pen.fill();
  label(pen, letter, x, y, size * 1.8, "#fff");
}

export function ring(pen, x, y, radius, colour) {
  const points = Array.from({ length: 25 }, (_, step) => (step * Math.PI) / 12).map((angle) => [
    x + radius * Math.cos(angle),
    y + radius * Math.sin(angle),
  ]);
  stroke(pen, points, INK, 5);
  stroke(pen, points, colour, 3);
}

export function square(x, y, reach) {
  return [0, 1, 2, 3, 4].map((corner) => [x + (corner & 2 ? reach : -reach), y + ((corner + 1) & 2 ? reach : -reach)]);
}

export function arrow([[x0, y0], [x1, y1]], size) {
  const angle = Math.atan2(y1 - y0, x1 - x0);
  return [0, 2.3, -2.3].map((turn) => [
    (x0 + x1) / 2 + size * Math.cos(angle + turn),
    (y0 + y1) / 2 + size * Math.sin(angle + turn),
  ]);
}
