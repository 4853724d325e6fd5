// The page's copy of the run, kept up by asking the server for what is new.

const MOST_POINTS = 4000; // in a curve; the page then asks afresh, and the server has thinned the older ones
const OVERLAP = 1; // s asked for again, since a cost may be worked out a little later
const PAGE = Math.random().toString(36).slice(2);

export async function ask(path, action) {
  const request = action ? { method: "POST", body: JSON.stringify(action) } : {};
  const response = await fetch(path, { ...request, headers: { "X-Token": location.hash.slice(1) } }).catch(() => {
    throw new Error("gridloop no longer answers. Its terminal says how the run ended.");
  });
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export class Run {
  state = {}; // the server's last answer
  figures = new Map(); // of the grid and of groups, by name: [time, value, lowest, highest]
  costs = new Map(); // by group: [time, cost, optimum]
  signals = new Map(); // of the chosen address, by name: [time, value]
  events = [];
  address = null; // a bus number as text, or "coordinator"
  #held = null; // the address whose signals are held

  constructor(scene) {
    this.scene = scene;
    this.machinesAt = Map.groupBy(scene.machines, ({ bus }) => String(bus));
    this.groupsAt = new Map();
    for (const [group, address] of scene.agents)
      this.groupsAt.set(address, [...(this.groupsAt.get(address) ?? []), group]);
  }

  get time() {
    return this.state.time ?? 0;
  }

  /** Each agent at an address, as [group, "running" | "stopped" | "silent"]. */
  health(address) {
    return (this.groupsAt.get(address) ?? []).map((group) => [
      group,
      this.state.ailing?.[`${group}/${address}`] ?? "running",
    ]);
  }

  /** The names of the lines that are open, and of the machines that are out. */
  get tripped() {
    const [lines, machines] = [new Set(), new Set()];
    for (const event of this.events.filter(({ time }) => time <= this.time).sort((a, b) => a.time - b.time)) {
      if (event.kind === "line_trip") lines.add(event.line);
      if (event.kind === "line_close") lines.delete(event.line);
      if (event.kind === "generator_trip") machines.add(event.machine);
    }
    return { lines, machines };
  }

  get holdsAddress() {
    return this.#held === this.address;
  }

  /** The time of the newest point. */
  get known() {
    return this.figures.get("frequency")?.at(-1)[0] ?? -1;
  }

  async update() {
    const address = this.address;
    if (!this.holdsAddress) this.#held = null;
    const after =
      this.#held === null || this.figures.get("frequency")?.length > MOST_POINTS ? -1 : this.known - OVERLAP;
    const query = new URLSearchParams({ page: PAGE, after, agent: address, events: this.events.length });
    const state = (this.state = await ask(`state?${query}`));
    this.events.push(...(state.events ?? []));
    if (!state.figures) return;

    const join = (held, [name, points]) => [
      name,
      (held.get(name) ?? []).filter(([time]) => time <= after).concat(points),
    ];
    const joined = (held, fresh) => new Map(Object.entries(fresh).map((entry) => join(held, entry)));
    for (const points of Object.values(state.figures))
      for (const point of points) if (point.length === 2) point.push(point[1], point[1]);
    this.figures = joined(this.figures, state.figures);
    this.costs = joined(this.costs, state.costs);
    this.signals = joined(this.signals, state.agent);
    this.#held = address;
  }
}
