// What the charts show. Their readings follow the pointer, and otherwise the present.

import { Strip } from "./strip.js";
import { byId, element, fixed, rounded, showRows, write } from "./text.js";

const MOST_MARKS = 30;
// Each has its label, unit, factor from the run's unit, and decimals.
const BUS_SIGNALS = new Map([
  ["frequency", ["frequency", "mHz", 1e3, 1]],
  ["load", ["controllable load", "pu", 1, 3]],
  ["demand", ["demand", "pu", 1, 3]],
  ["generation", ["generation", "pu", 1, 3]],
  ["voltage", ["voltage", "pu", 1, 4]],
]);

/** As steps: a value that an agent has recorded holds until its next. */
function held(points, start, end) {
  return points.flatMap(([time, value], index) => {
    const until = points[index + 1]?.[0] ?? Math.max(time, end);
    return until < start ? [] : [Math.max(time, start), until].map((edge) => [edge, value]);
  });
}

export class Figures {
  #signal;
  #view;

  constructor(run) {
    this.run = run;
    this.#signal = run.scene.agents.length ? "load" : "frequency";
    const strip = (id) => [id, new Strip(byId(id).querySelector("canvas"), () => this.draw())];
    this.strips = new Map(["frequency", "power", "cost", "agent"].map(strip));
  }

  draw() {
    const { run } = this;
    const span = Math.min(Number(byId("window").value), (!run.state.open_ended && run.state.duration) || Infinity);
    const range = [Math.max(run.time - span, 0), Math.max(run.time, span)];
    const times = new Set(run.events.map((event) => event.time).filter((time) => time >= range[0] && time <= run.time));
    const cursor = [...this.strips.values()].map((strip) => strip.pointedTime(range)).find((time) => time <= run.time);
    this.#view = { range, marks: [...times].slice(-MOST_MARKS), cursor };
    this.#drawSystem();
    this.#drawCosts();
    this.#drawAgent();
  }

  #reading(x, y) {
    return y[x.findLastIndex((time) => time <= (this.#view.cursor ?? Infinity))];
  }

  /** Columns of the points, each a time and its values, that are in view. */
  #columns(points, count) {
    const visible = points.filter(([time]) => time >= this.#view.range[0]);
    return Array.from({ length: count }, (_, column) => visible.map((point) => point[column]));
  }

  #drawSystem() {
    const samples = this.run.system.filter((sample) => sample.time >= this.#view.range[0]);
    const column = (name, factor = 1) => samples.map((sample) => sample[name] * factor);
    const x = column("time");
    const [centre, lowest, highest] = ["centre", "lowest", "highest"].map((name) => column(name, 1e3));
    const reading = (y, decimals) => fixed(this.#reading(x, y), decimals);
    this.#figure("frequency", 2, [
      { name: "centre of inertia", x, y: centre, colour: 0, reading: reading(centre, 1) },
      {
        name: "all buses",
        x,
        y: highest,
        low: lowest,
        style: "band",
        colour: 0,
        reading: `${reading(lowest, 1)} to ${reading(highest, 1)}`,
      },
    ]);
    const power = (name, y, colour, style) => ({ name, x, y, colour, style, reading: reading(y, 2) });
    this.#figure("power", 0.02, [
      power("controllable load", column("load"), 0),
      power("demand", column("demand"), 1, "dashed"),
      power("generation", column("generation"), 2),
    ]);
  }

  #drawCosts() {
    const { costs } = this.run;
    const series = [...costs].flatMap(([group, points], position) => {
      const [x, cost, optimum] = this.#columns(points, 3);
      return [
        { name: group, x, y: cost, colour: position, reading: rounded(this.#reading(x, cost)) },
        {
          name: "optimum",
          x,
          y: optimum,
          style: "dashed",
          colour: costs.size > 1 ? position : 6,
          reading: rounded(this.#reading(x, optimum)),
        },
      ];
    });
    byId("cost").hidden = costs.size === 0;
    this.#figure("cost", 0.001, series);
  }

  #drawAgent() {
    const { run } = this;
    const signals = run.holdsAddress ? run.signals : new Map();
    const shown = signals.has(this.#signal) ? this.#signal : signals.keys().next().value;
    const make = () => element("button", {}, element("span", {}), element("b", {}));
    showRows(byId("signals"), [...signals], make, (button, [name, points]) => {
      const [label, unit, factor, decimals] = BUS_SIGNALS.get(name) ?? [name];
      const value = points.findLast(([time]) => time <= (this.#view.cursor ?? Infinity))?.[1];
      write(button.firstChild, label);
      write(button.lastChild, unit ? `${fixed(value * factor, decimals)} ${unit}` : rounded(value));
      button.ariaPressed = name === shown;
      button.onclick = () => {
        this.#signal = name;
        this.draw();
      };
    });
    const points = signals.get(shown) ?? [];
    const [x, y] = this.#columns(BUS_SIGNALS.has(shown) ? points : held(points, this.#view.range[0], run.time), 2);
    const [, , factor = 1, decimals = 6] = BUS_SIGNALS.get(shown) ?? [];
    this.strips
      .get("agent")
      .draw([{ x, y: y.map((value) => value && value * factor), colour: 0 }], 10 ** (1 - decimals), this.#view);
  }

  #figure(id, reach, series) {
    const make = () => element("span", {}, element("i", {}), element("span", {}), element("b", {}));
    showRows(
      byId(id).querySelector(".keys"),
      series,
      make,
      ({ children }, { name, style = "line", colour, reading }) => {
        children[0].className = `stroke ${style}`;
        children[0].style.color = colourAt(colour);
        write(children[1], name);
        write(children[2], reading);
      },
    );
    this.strips.get(id).draw(series, reach, this.#view);
  }
}
