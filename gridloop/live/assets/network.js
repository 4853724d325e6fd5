// The diagram. It is a canvas, because a case may have thousands of buses.

import { INK, fill, freshPen, roundedUp, stroke } from "./canvas.js";
import { arrow, distanceToSegment, drawFlag, label, ring, square } from "./shapes.js";
import { byId, element, fixed, rounded, showRows, write } from "./text.js";
import { within } from "./timespan.js";
import { Viewport } from "./viewport.js";

const LOW = [213, 94, 0],
  NOMINAL = [226, 226, 226],
  HIGH = [0, 114, 178];
const RUNNING = "#00765a",
  LINE = "#a3adb7",
  CHOSEN = "#f0e442";
const LOADINGS = [
  [0.8, "#b0569a", "over 80%"],
  [1, "#000000", "over 100%"],
];
const FLAGS = { stopped: "×", silent: "!" };
const FAULT_SHOWN = 2; // s at least, since most clear between two frames
const LEAST_RANGE = 0.01; // Hz
const DENSE = 5; // px: buses of a smaller radius are plain dots, since their rims would hide their colours
const MOST_FLAGS = 30; // on dots; more would cover the diagram, so then the dark rims must do

// The root makes a small lasting deviation visible on a scale that a deep dip has set.
const mixed = (share) =>
  `rgb(${NOMINAL.map((part, i) => part + Math.sqrt(Math.abs(share)) * ((share < 0 ? LOW : HIGH)[i] - part))})`;
const largest = (values, least) => values.reduce((most, value) => Math.max(most, Math.abs(value)), least);

export class Network {
  #pointer = null;

  constructor(run, timespan, { chooseBus, chooseLine, chosenLine }) {
    const { scene } = run;
    Object.assign(this, { run, scene, timespan, chosenLine, canvas: byId("network") });
    const seen = new Map(); // lines in parallel take lanes beside each other
    this.lanes = scene.lines.map(({ ends }) => {
      const pair = String(ends.toSorted());
      const number = seen.set(pair, (seen.get(pair) ?? 0) + 1).get(pair);
      return Math.floor(number / 2) * (number % 2 ? -1 : 1) * Math.sign(ends[1] - ends[0]);
    });
    this.viewport = new Viewport(this.canvas, scene.points, {
      changed: () => this.draw(),
      pointed: (place) => {
        this.#pointer = place;
        this.#showTip();
      },
      clicked: (place) => {
        const { bus, line } = this.#find(place);
        if (bus !== undefined) chooseBus(String(scene.buses[bus]));
        if (line !== undefined) chooseLine(scene.lines[line].name);
      },
    });
    const view = byId("line-view");
    if (!scene.initial_flows) view.options[0].remove();
    else if (!scene.lines.some((line) => line.rating)) view.options[0].text = "Lines: flow";
    view.onchange = () => this.draw();
    byId("whole").onclick = () => this.viewport.reset();
    byId("scale").style.background =
      `linear-gradient(to right, ${Array.from({ length: 21 }, (_, step) => mixed(step / 10 - 1))})`;
  }

  get #radius() {
    return Math.min(Math.max(this.viewport.unit * 0.42, 1.5), 13);
  }

  get #dense() {
    return this.#radius < DENSE;
  }

  /** Whether anything between these places may be on the canvas. */
  #inView(first, second = first) {
    const slack = this.#radius + 5;
    return this.viewport.size.every(
      (size, axis) => Math.max(first[axis], second[axis]) > -slack && Math.min(first[axis], second[axis]) < size + slack,
    );
  }

  draw() {
    const { canvas, viewport } = this;
    const pen = freshPen(canvas, viewport.size);
    const lines = this.#lineDrawings(pen);
    // Among dots, a line that calls for attention would be hidden unless it is drawn last.
    const onTop = ({ notable }) => notable && this.#dense;
    for (const line of lines) if (!onTop(line)) line.draw();
    const drawMarks = this.#drawBuses(pen);
    for (const line of lines) if (onTop(line)) line.draw();
    drawMarks();
    this.#showTip();
    byId("whole").hidden = viewport.zoom === 1;
  }

  #ends(line) {
    const [start, end] = this.scene.lines[line].ends.map((bus) => this.viewport.places[bus]);
    const [dx, dy] = [end[0] - start[0], end[1] - start[1]];
    const aside = (this.lanes[line] * this.#radius * 0.55) / (Math.hypot(dx, dy) || 1);
    return [start, end].map(([x, y]) => [x - dy * aside, y + dx * aside]);
  }

  /** Shows the key of the lines, and gives a `draw` for each line in view, and whether it is `notable`. */
  #lineDrawings(pen) {
    const { run, scene } = this;
    const total = byId("line-view").value === "loading";
    const flows = scene.lines.map(
      (_, line) => (run.state.latest?.flow[line] ?? 0) + (total ? scene.initial_flows[line] : 0),
    );
    const most = roundedUp(largest(flows, 0.1));
    const rated = total && scene.lines.some((line) => line.rating);
    const tripped = run.tripped.lines;
    const widest = Math.min(this.#radius * 0.6, 6);
    const chosen = this.chosenLine();
    const thinnest = this.#dense ? 0.4 : 0.8;
    const drawings = scene.lines.flatMap(({ name, rating }, line) => {
      const ends = this.#ends(line);
      if (!this.#inView(...ends)) return [];
      if (tripped.has(name)) return { notable: true, draw: () => stroke(pen, ends, INK, 2.5, [0.1, 5]) };
      const share = Math.abs(flows[line]) / (rated ? rating || Infinity : most);
      const width = thinnest + Math.min(share, 1) * widest;
      const colour = (rated && LOADINGS.findLast(([least]) => share > least)?.[1]) || LINE;
      const draw = () => {
        if (name === chosen) stroke(pen, ends, CHOSEN, widest + 6);
        stroke(pen, ends, colour, width);
        if (share > 0.03 && this.#radius > 6)
          fill(pen, arrow(flows[line] > 0 ? ends : ends.toReversed(), 3 + width * 0.9), colour);
      };
      return { notable: name === chosen || colour !== LINE, draw };
    });
    const keys = rated ? [[0.5, LINE, "50% of rating"], ...LOADINGS] : [[1, LINE, `${rounded(most)} pu`]];
    const make = () => element("span", {}, element("i", { className: "stroke" }), element("span", {}));
    showRows(byId("line-keys"), keys, make, ({ children }, [share, color, text]) => {
      Object.assign(children[0].style, { color, borderTopWidth: `${thinnest + share * widest}px` });
      write(children[1], text);
    });
    return drawings;
  }

  /** Gives a function that draws the marks on the buses, which must come after all else. */
  #drawBuses(pen) {
    const { run, viewport } = this;
    const radius = this.#radius;
    const frequency = run.figures.get("frequency") ?? [];
    const shown = [...within(frequency, this.timespan.range), ...frequency.slice(-1)];
    const range = roundedUp(
      largest(
        shown.flatMap((point) => point.slice(2)),
        LEAST_RANGE,
      ),
    );
    const tripped = run.tripped.machines;
    const faults = run.events.filter(
      ({ kind, time, duration }) =>
        kind === "bus_fault" && time <= run.time && run.time < time + Math.max(duration, FAULT_SHOWN),
    );
    write(byId("scale-low"), rounded(-range * 1e3));
    write(byId("scale-high"), `+${rounded(range * 1e3)} mHz`);
    // Green rims say nothing where most buses have one.
    const rimIfRunning = !this.#dense || run.groupsAt.size < this.scene.buses.length / 4;
    byId("running-key").hidden = !rimIfRunning;
    const [faultFlags, agentFlags, rings, squares] = [[], [], [], []];
    this.scene.buses.forEach((number, bus) => {
      const [x, y] = viewport.places[bus];
      if (!this.#inView([x, y])) return;
      const machines = run.machinesAt.get(String(number)) ?? [];
      const shape = (size, colour) => {
        pen.beginPath();
        if (machines.some(({ name }) => !tripped.has(name)))
          pen.roundRect(x - size * 0.92, y - size * 0.92, size * 1.84, size * 1.84, size / 4);
        else pen.arc(x, y, size, 0, 2 * Math.PI);
        pen.fillStyle = colour;
        pen.fill();
      };
      const health = run.health(String(number)).map(([, state]) => state);
      const ailment = health.find((state) => state !== "running");
      const share = Math.min(Math.max((run.state.latest?.frequency[bus] ?? 0) / range, -1), 1);
      if (String(number) === run.address) {
        if (this.#dense) rings.push([x, y]);
        else shape(radius + 5, CHOSEN);
      }
      const rimColour = ailment ? INK : health.length && rimIfRunning ? RUNNING : !this.#dense && GREY;
      const rim = radius * (this.#dense ? 0.35 : health.length ? 0.15 : 0.07);
      if (rimColour) shape(radius, rimColour);
      shape(rimColour ? radius - rim : radius, mixed(share));
      if (machines.some(({ name }) => tripped.has(name))) squares.push(square(x, y, radius + 3.5));
      if (faults.some((fault) => fault.bus === number)) faultFlags.push(["F", x - radius * 0.85, y - radius * 0.85]);
      if (ailment) agentFlags.push([FLAGS[ailment], x + radius * 0.85, y - radius * 0.85]);
      const letters = Math.min(radius * 1.05, (radius * 3.2) / String(number).length);
      if (letters >= 6.5) label(pen, number, x, y, letters, Math.abs(share) > 0.75 ? "#fff" : INK);
    });
    const flags = this.#dense && agentFlags.length > MOST_FLAGS ? faultFlags : [...faultFlags, ...agentFlags];
    return () => {
      for (const corners of squares) stroke(pen, corners, INK, 2.5, [0.1, 5]);
      for (const place of rings) ring(pen, ...place, radius + 5, CHOSEN);
      for (const flag of flags) drawFlag(pen, ...flag, Math.max(radius * 0.55, 4));
    };
  }

  #find(place) {
    const nearest = (distances, reach) => {
      const best = distances.reduce((best, distance, index) => (distance < distances[best] ? index : best), 0);
      return distances[best] <= reach ? best : undefined;
    };
    const bus = nearest(
      this.viewport.places.map(([x, y]) => Math.hypot(x - place[0], y - place[1])),
      this.#radius + 2,
    );
    if (bus !== undefined) return { bus };
    return {
      line: nearest(
        this.scene.lines.map((_, line) => distanceToSegment(place, ...this.#ends(line))),
        6,
      ),
    };
  }

  #showTip() {
    const { run, scene } = this;
    const { bus, line } = this.#pointer ? this.#find(this.#pointer) : {};
    const tip = byId("tip");
    const rows = [];
    if (bus !== undefined) {
      rows.push(`Bus ${scene.buses[bus]}: ${fixed(run.state.latest?.frequency[bus] * 1e3, 1)} mHz`);
      for (const { name, model } of run.machinesAt.get(String(scene.buses[bus])) ?? [])
        rows.push(`machine ${name}, ${model}${run.tripped.machines.has(name) ? ": tripped" : ""}`);
      rows.push(...run.health(String(scene.buses[bus])).map(([group, state]) => `${group}: ${state}`));
    } else if (line !== undefined) {
      const { name, rating } = scene.lines[line];
      const change = run.state.latest?.flow[line] ?? 0;
      const flow = change + scene.initial_flows?.[line];
      rows.push(`Line ${name}`, `change ${fixed(change, 3)} pu`);
      if (scene.initial_flows) rows.push(`flow ${fixed(flow, 3)} pu`);
      if (scene.initial_flows && rating)
        rows.push(`${fixed((100 * Math.abs(flow)) / rating, 0)}% of its rating, ${rounded(rating)} pu`);
    }
    tip.hidden = rows.length === 0;
    this.canvas.style.cursor = tip.hidden ? "" : "pointer";
    if (tip.hidden) return;
    tip.textContent = rows.join("\n");
    // On the other side of the pointer where it would leave the diagram.
    const beside = (axis, size) => {
      const place = this.#pointer[axis];
      return `${place + 14 + size > this.viewport.size[axis] ? Math.max(place - 14 - size, 0) : place + 14}px`;
    };
    Object.assign(tip.style, { left: beside(0, tip.offsetWidth), top: beside(1, tip.offsetHeight) });
  }
}
