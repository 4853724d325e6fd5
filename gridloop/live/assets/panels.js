// What the page says in words: the header, the agents' health, the links and the events.

import { byId, describe, element, fixed, showRows, write } from "./text.js";

const MOST_EVENTS = 200;
const count = (number) => number.toLocaleString("en");

export function showStatus(status) {
  if (byId("status").dataset.status === status) return;
  byId("status").textContent = byId("status").dataset.status = status;
  for (const id of ["controls", "pause", "finish"]) byId(id).disabled = !["running", "paused"].includes(status);
  byId("pause").textContent = status === "paused" ? "Resume" : "Pause";
}

export function showNotice(lines) {
  byId("notice").replaceChildren(...lines.map((line) => element("li", {}, line)));
  byId("notice").hidden = false;
}

function showGauge(id, figure, words, alarm = false) {
  write(byId(id).firstChild, figure);
  write(byId(id).lastChild, words);
  byId(id).classList.toggle("alarm", alarm);
}

export function showHeader({ scene, state }) {
  const ailing = Object.keys(state.ailing).length;
  const missed = state.missed_deadlines;
  showGauge("agents", count(scene.agents.length - ailing), `of ${count(scene.agents.length)} agents running`, ailing > 0);
  if (scene.mode === "realtime")
    showGauge("deadlines", missed, `missed ${missed === 1 ? "deadline" : "deadlines"}`, missed > 0);
  showGauge("clock", fixed(state.time, 1), state.open_ended ? "s" : `of ${state.duration} s`);
  byId("progress").hidden = state.open_ended;
  byId("progress").value = state.time / state.duration;
}

export function showAgent(run) {
  const health = run.health(run.address);
  write(byId("agent-name"), run.address === "coordinator" ? "Coordinator" : `Bus ${run.address}`);
  write(byId("agent-health"), health.map(([group, state]) => `${group}: ${state}`).join(", ") || "no agent");
  byId("agent-health").classList.toggle(
    "alarm",
    health.some(([, state]) => state !== "running"),
  );
}

export function showLinks({ state }) {
  const make = () =>
    element("tr", {}, ...["", "number", "number", "number"].map((className) => element("td", { className })));
  showRows(
    document.querySelector("#link-rates tbody"),
    Object.entries(state.links),
    make,
    ({ cells }, [name, { rate, delay, loss }]) => {
      write(cells[0], name);
      write(cells[1], count(Number(rate.toPrecision(2))));
      write(cells[2], delay === null ? "–" : `${fixed(delay * 1e3, 0)} ms`);
      write(cells[3], loss === null ? "–" : `${fixed(loss * 100, loss && loss < 0.1 ? 1 : 0)}%`);
      cells[3].classList.toggle("alarm", loss > 0);
    },
  );
}

/** The newest first, under the next one to come. */
export function showEvents({ events, time }) {
  const ordered = events.toSorted((first, second) => first.time - second.time);
  const past = ordered.filter((event) => event.time <= time).length;
  const next = ordered.filter((event) => event.time <= (ordered[past]?.time ?? Infinity));
  const list = byId("events");
  if (list.dataset.shown === `${past} ${events.length}`) return;
  list.dataset.shown = `${past} ${events.length}`;
  const rows = next
    .slice(-MOST_EVENTS)
    .reverse()
    .map((event) =>
      element(
        "li",
        { className: event.time > time ? "ahead" : "" },
        element("b", {}, `${fixed(event.time, 2)} s`),
        describe(event),
      ),
    );
  list.replaceChildren(...rows);
}
