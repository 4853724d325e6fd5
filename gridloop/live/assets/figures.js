// What the charts show. Their readings follow the pointer, and otherwise the present.

import { Strip } from "./strip.js";
import { byId, element, fixed, rounded, showRows, write } from "./text.js";
import { within } from "./timespan.js";

const MOST_MARKS = 30;
// Each has its label, unit, factor from the run's unit, and decimals.
const BUS_SIGNALS = new Map([
  ["frequency", ["frequency", "mHz", 1e3, 1]],
  ["rocof", ["RoCoF", "Hz/s", 1, 3]],
  ["load", ["controllable load", "pu", 1, 3]],
  ["demand", ["demand", "pu", 1, 3]],
  ["generation", ["generation", "pu", 1, 3]],
  ["voltage", ["voltage", "pu", 1, 4]],
]);

const COST = "cost against the optimum";
const OF_THE_GRID = ["frequency", "rocof", "load", "demand", "generation"];

export class Figures {
  #signal;
  #view;
  #groupFigure; // the user's choice

  constructor(run, timespan) {
    Object.assign(this, { run, timespan });
    byId("group-figure").onchange = ({ target }) => {
      this.#groupFigure = target.value;
      this.draw();
    };
    this.#signal = run.scene.agents.length ? "load" : "frequency";
    const strip = (id) => [id, new Strip(byId(id).querySelector("canvas"), () => this.draw())];
    this.strips = new Map(["frequency", "rocof", "power", "groups", "agent"].map(strip));
  }

  draw() {
    const { run } = this;
    const { range } = this.timespan;
    const shown = (time) => time >= range[0] && time <= Math.min(range[1], run.time);
    const times = new Set(run.events.map((event) => event.time).filter(shown));
    const cursor = [...this.strips.values()].map((strip) => strip.pointedTime(range)).find(shown);
    this.#view = { range, marks: [...times].slice(-MOST_MARKS), cursor };
    this.timespan.draw();
    this.#drawGrid();
    this.#drawGroups();
    this.#drawAgent();
  }

  /** The times, and then each of the values, of the points in view; and the same at the time that is read. */
  #columns(points = [], count = 4, factor = 1) {
    const { range, cursor } = this.#view;
    const scaled = (point, column) => (column && point?.[column] ? point[column] * factor : point?.[column]);
    const visible = within(points, range);
    const read = visible.findLast(([time]) => time <= (cursor ?? range[1] + 1e-6));
    const columns = Array.from({ length: count }, (_, column) => column);
    return [columns.map((at) => visible.map((point) => scaled(point, at))), columns.map((at) => scaled(read, at))];
  }

  /** A figure's curve, and the band of all that it stands for. */
  #ranged(figure, [name, ofAll], format, factor = 1) {
    const [[x, y, low, high], [, value, lowest, highest]] = this.#columns(this.run.figures.get(figure), 4, factor);
    const reading = `${format(lowest)} to ${format(highest)}`;
    return [
      { name, x, y, colour: 0, reading: format(value) },
      { name: ofAll, x, y: high, low, style: "band", colour: 0, reading },
    ];
  }

  #drawGrid() {
    const names = ["centre of inertia", "all buses"];
    this.#figure(
      "frequency",
      2,
      this.#ranged("frequency", names, (value) => fixed(value, 1), 1e3),
    );
    this.#figure(
      "rocof",
      0.002,
      this.#ranged("rocof", names, (value) => fixed(value, 3)),
    );
    const power = (figure, name, colour, style) => {
      const [[x, y], [, value]] = this.#columns(this.run.figures.get(figure), 2);
      return { name, x, y, colour, style, reading: fixed(value, 2) };
    };
    this.#figure("power", 0.02, [
      power("load", "controllable load", 0),
      power("demand", "demand", 1, "dashed"),
      power("generation", "generation", 2),
    ]);
  }

  #drawGroups() {
    const { costs, figures, state } = this.run;
    const names = [...(costs.size ? [COST] : []), ...[...figures.keys()].filter((name) => !OF_THE_GRID.includes(name))];
    const shown = this.#groupFigure ?? names[0];
    const menu = byId("group-figure");
    showRows(
      menu,
      names,
      () => new Option(),
      (option, name) => {
        if (option.value !== name) option.text = option.value = name;
      },
    );
    if (menu.value !== shown) menu.value = shown;
    write(
      byId("crowded"),
      state.crowded?.length ? `Only the first names that ${state.crowded.join(", ")} records` : "",
    );
    byId("groups").hidden = names.length === 0;
    if (shown === COST) this.#figure("groups", 0.001, this.#costs());
    else if (shown?.includes(":"))
      this.#figure(
        "groups",
        1e-5,
        this.#ranged(shown, ["mean", "all agents"], (value) => rounded(value)),
      );
    else
      this.#figure("groups", 0.02, this.#ranged(shown, ["total change, pu"], (value) => fixed(value, 3)).slice(0, 1));
  }

  #costs() {
    const { costs } = this.run;
    return [...costs].flatMap(([group, points], position) => {
      const [[x, cost, optimum], read] = this.#columns(points, 3);
      const colour = costs.size > 1 ? position : 6;
      return [
        { name: group, x, y: cost, colour: position, reading: rounded(read[1]) },
        { name: "optimum", x, y: optimum, style: "dashed", colour, reading: rounded(read[2]) },
      ];
    });
  }

  #drawAgent() {
    const { run } = this;
    const signals = run.holdsAddress ? run.signals : new Map();
    const shown = signals.has(this.#signal) ? this.#signal : signals.keys().next().value;
    const make = () => element("button", {}, element("span", {}), element("b", {}));
    showRows(byId("signals"), [...signals], make, (button, [name, points]) => {
      const [label, unit, factor, decimals] = BUS_SIGNALS.get(name) ?? [name];
      const [, [, value]] = this.#columns(points, 2, factor);
      write(button.firstChild, label);
      write(button.lastChild, unit ? `${fixed(value, decimals)} ${unit}` : rounded(value));
      button.ariaPressed = name === shown;
      button.onclick = () => {
        this.#signal = name;
        this.draw();
      };
    });
    const [, , factor, decimals = 6] = BUS_SIGNALS.get(shown) ?? [];
    const [[x, y]] = this.#columns(signals.get(shown), 2, factor);
    this.strips.get("agent").draw([{ x, y, colour: 0 }], 10 ** (1 - decimals), this.#view);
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
