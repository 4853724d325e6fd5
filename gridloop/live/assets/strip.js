// A scrolling chart of the reports' series, in their colours. plotly takes too long to redraw beside a running plant.

import { FONT, INK, SOFT, fill, freshPen, roundedUp, stroke } from "./canvas.js";
import { fixed, rounded } from "./text.js";

const LEFT = 44,
  RIGHT = 14,
  TOP = 6,
  BOTTOM = 18; // px around the plot
const TICK_SPACE = [56, 22]; // the least px between ticks, across and down

function ticks(low, high, most) {
  const step = roundedUp((high - low) / Math.max(most, 2));
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  if (count < 2) return ticks(low, high, Math.max(most, 2) * 1.5); // one tick would give no scale
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

export class Strip {
  #size = [0, 0];
  #pointer = null;

  /** `changed()` is called when the chart needs drawing again. */
  constructor(canvas, changed) {
    this.canvas = canvas;
    canvas.onpointermove = canvas.onpointerleave = (event) => {
      this.#pointer = event.type === "pointermove" ? event.offsetX : null;
      changed();
    };
    new ResizeObserver(([{ contentRect }]) => {
      this.#size = [contentRect.width, contentRect.height];
      changed();
    }).observe(canvas);
  }

  /** The time under the pointer, if that is over the plot. */
  pointedTime([start, end]) {
    const share = (this.#pointer - LEFT) / (this.#size[0] - LEFT - RIGHT);
    return this.#pointer !== null && share >= 0 && share <= 1 ? start + share * (end - start) : undefined;
  }

  /** The y axis covers at least `reach` to either side of zero, so that rounding errors do not fill the chart. */
  draw(series, reach, { range: [start, end], marks, cursor }) {
    const [width, height] = this.#size;
    if (!width || !height) return;
    const pen = freshPen(this.canvas, this.#size);
    const [right, bottom] = [width - RIGHT, height - BOTTOM];
    const values = series.flatMap((one) => one.y.concat(one.low ?? []));
    const [least, most] = [Math.min(-reach, ...values), Math.max(reach, ...values)];
    const [low, high] = [least - (most - least) * 0.04, most + (most - least) * 0.04];
    const across = (time) => LEFT + ((time - start) / (end - start)) * (right - LEFT);
    const down = (value) => bottom - ((value - low) / (high - low)) * (bottom - TOP);
    const crisp = (pixel) => Math.floor(pixel) + 0.5;
    const upright = (time) => [TOP, bottom].map((y) => [crisp(across(time)), y]);

    Object.assign(pen, { font: `11px ${FONT}`, fillStyle: SOFT });
    for (const time of ticks(start, end, (right - LEFT) / TICK_SPACE[0])) {
      stroke(pen, upright(time), GRID, 1);
      pen.fillText(`${rounded(time, 9)} s`, across(time), bottom + 11);
    }
    pen.textAlign = "right";
    for (const value of ticks(low, high, (bottom - TOP) / TICK_SPACE[1])) {
      stroke(
        pen,
        [LEFT, right].map((x) => [x, crisp(down(value))]),
        value ? GRID : ZERO,
        1,
      );
      pen.fillText(rounded(value), LEFT - 6, down(value), LEFT - 6);
    }
    for (const time of marks) stroke(pen, upright(time), GREY, 1, [1, 3]);
    pen.save();
    pen.beginPath();
    pen.rect(LEFT, 0, right - LEFT, height);
    pen.clip();
    for (const { x, y, low: lower, style, colour } of series) {
      const points = (values) => values.map((value, index) => value !== null && [across(x[index]), down(value)]);
      if (style === "band")
        fill(pen, points(y).concat(points(lower).reverse()).filter(Boolean), colourAt(colour) + "50");
      else stroke(pen, points(y), colourAt(colour), 1.8, style === "dashed" ? [5, 5] : []);
    }
    pen.restore();
    if (cursor !== undefined) {
      stroke(pen, upright(cursor), INK, 1);
      pen.fillStyle = INK;
      pen.fillText(`${fixed(cursor, 1)} s`, across(cursor) - 4, TOP + 6);
    }
  }
}
