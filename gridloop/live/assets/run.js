// The page's copy of the run, kept up by asking the server for what is new.

const SPAN = 120; // s, as much as the server keeps
const OVERLAP = 1; // s asked for again, since what agents record comes a little after the plant's rows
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
  system = []; // samples of the whole grid
  costs = new Map(); // by group: [time, cost, optimum]
  signals = new Map(); // of the chosen address, by name: [time, value]
  events = [];
  address = null; // a bus number as text, or "coordinator"
  #held = null; // the address whose signals are held

  constructor(scene) {
    this.scene = scene;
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

  get holdsAddress() {
    return this.#held === this.address;
  }

  async update() {
    const address = this.address;
    if (!this.holdsAddress) this.#held = null;
    const after = this.#held === null ? -1 : (this.system.at(-1)?.time ?? 0) - OVERLAP;
    const query = new URLSearchParams({ page: PAGE, after, agent: address, events: this.events.length });
    const state = (this.state = await ask(`state?${query}`));
    this.events.push(...(state.events ?? []));
    if (!state.system) return;

    // An agent may record a value only once, so the last point before the span stays.
    const kept = (points, timeOf) => {
      const first = points.findLastIndex((point) => timeOf(point) < state.time - SPAN);
      return points.slice(Math.max(first, 0)).filter((point) => timeOf(point) <= after);
    };
    const join = (held, [name, points]) => [name, kept(held.get(name) ?? [], ([time]) => time).concat(points)];
    const joined = (held, fresh) => new Map(Object.entries(fresh).map((entry) => join(held, entry)));
    this.system = kept(this.system, (sample) => sample.time).concat(state.system);
    this.costs = joined(this.costs, state.costs);
    this.signals = joined(this.signals, state.agent);
    this.#held = address;
  }
}
