// What the diagram and the charts share.

export const INK = "#1c2630",
  SOFT = "#56626e";
export const FONT = getComputedStyle(document.body).fontFamily;

/** Clears a canvas of `size` CSS pixels, and gives a context that draws in those. */
export function freshPen(canvas, size) {
  const [width, height] = size.map((pixels) => Math.round(pixels * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  // On the processor, which needs no graphics card and costs less than an emulated one.
  const pen = canvas.getContext("2d", { alpha: false, willReadFrequently: true });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  Object.assign(pen, {
    fillStyle: "#fff",
    textAlign: "center",
    textBaseline: "middle",
    lineCap: "round",
    lineJoin: "round",
  });
  pen.fillRect(0, 0, size[0] + 1, size[1] + 1);
  return pen;
}

/** A null among the points leaves a gap. */
export function stroke(pen, points, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  points.forEach((point, index) => point && (points[index - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  pen.stroke();
}

export function fill(pen, points, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.fill();
}

/** The least of 1, 2, 5, 10, 20 and so on, or their tenths, that is no less than `value`. */
export function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= value);
}
