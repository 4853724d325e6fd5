// Which part of the run the charts show: a window that follows the present, or that the slider has moved back.

import { byId } from "./text.js";

export class Timespan {
  #end = null; // null while it follows the present

  constructor(run, changed) {
    this.run = run;
    const back = byId("back");
    const moveTo = (end) => {
      this.#end = end;
      changed();
    };
    byId("window").onchange = changed;
    back.oninput = () => moveTo(back.valueAsNumber < Number(back.max) - 1e-6 ? back.valueAsNumber : null);
    byId("now").onclick = () => moveTo(null);
  }

  get #width() {
    const { time, state } = this.run;
    const chosen = Number(byId("window").value);
    if (chosen === Infinity) return Math.max(time, 1);
    return Math.min(chosen, (!state.open_ended && state.duration) || Infinity);
  }

  /** From and to, in s. */
  get range() {
    const end = Math.max(this.#end ?? this.run.time, this.#width);
    return [end - this.#width, end];
  }

  draw() {
    const [min, max] = [this.#width, this.run.time];
    const slider = min < max ? { min, max, value: this.range[1] } : { min: 0, max: 1, value: 1 };
    Object.assign(byId("back"), { ...slider, disabled: min >= max });
    byId("now").disabled = this.#end === null;
  }
}

/** The points, each a time and its values, that lie in a range, and one more on each side. */
export function within(points, [start, end]) {
  const first = points.findLastIndex(([time]) => time <= start);
  const last = points.findIndex(([time]) => time >= end);
  return points.slice(Math.max(first, 0), last < 0 ? undefined : last + 1);
}
