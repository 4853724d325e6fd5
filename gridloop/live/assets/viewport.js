// Where the buses lie on the canvas, as the user zooms and drags.

const MARGIN = 18; // px
const MOST_STRETCH = 1.6; // of one axis against the other, to fill the canvas
const CLICK_SLACK = 4; // px that a pointer may move and still click

export class Viewport {
  zoom = 1;
  #shift = [0, 0];

  /** `changed()` is called when the places move, `pointed(place)` on hover and `clicked(place)` on a click. */
  constructor(canvas, points, { changed, pointed, clicked }) {
    Object.assign(this, { canvas, points, changed });
    const place = (event) => [event.offsetX, event.offsetY];
    let grip = null;
    canvas.onpointerdown = (event) => {
      grip = { start: place(event), shift: this.#shift, dragged: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!grip) return pointed(place(event));
      const moved = place(event).map((value, axis) => value - grip.start[axis]);
      grip.dragged ||= Math.hypot(...moved) > CLICK_SLACK;
      if (grip.dragged)
        this.#move(
          this.zoom,
          grip.shift.map((value, axis) => value + moved[axis]),
        );
    };
    canvas.onpointerup = (event) => {
      if (grip && !grip.dragged) clicked(place(event));
      grip = null;
    };
    canvas.onpointerleave = () => pointed(null);
    canvas.onwheel = (event) => {
      event.preventDefault();
      const zoom = Math.min(Math.max(this.zoom * Math.exp(-event.deltaY / 400), 1), 2 + Math.sqrt(points.length) / 2);
      this.#move(
        zoom,
        place(event).map((at, axis) => at - ((at - this.#shift[axis]) * zoom) / this.zoom),
      );
    };
    this.#place();
    new ResizeObserver(() => this.#move(this.zoom, this.#shift)).observe(canvas);
  }

  reset() {
    this.#move(1, [0, 0]);
  }

  #move(zoom, shift) {
    this.zoom = zoom;
    this.#shift = shift.map((value, axis) => Math.min(0, Math.max(value, this.size[axis] * (1 - zoom))));
    this.#place();
    this.changed();
  }

  #place() {
    const size = (this.size = [this.canvas.clientWidth, this.canvas.clientHeight]);
    const extreme = (pick) =>
      [0, 1].map((axis) => this.points.reduce((best, point) => pick(best, point[axis]), this.points[0][axis]));
    const [low, high] = [extreme(Math.min), extreme(Math.max)];
    const fits = size.map((pixels, axis) => (pixels - 2 * MARGIN) / Math.max(high[axis] - low[axis], 3));
    const scale = fits.map((fit) => Math.min(fit, MOST_STRETCH * Math.min(...fits)));
    this.unit = Math.min(...scale) * this.zoom; // px for a typical line
    this.places = this.points.map((point) =>
      point.map(
        (value, axis) =>
          (size[axis] / 2 + (value - (low[axis] + high[axis]) / 2) * scale[axis]) * this.zoom + this.#shift[axis],
      ),
    );
  }
}
