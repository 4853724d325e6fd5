// From the forms to actions. The plant checks each event, as it would in a scenario.

import { ask } from "./run.js";
import { byId, element } from "./text.js";

/** A field's number, in units of 1/`divisor`. Undefined when the field is empty. */
function number(field, divisor = 1, most = Infinity, least = 0) {
  const text = field.value.trim().replace("−", "-");
  if (!text) return undefined;
  const label = field.ariaLabel ?? field.labels[0].textContent;
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text))
    throw new Error(`${label}: the comma in "${text}" is unclear; use a point, or none`);
  const value = Number(text.replace(",", "."));
  if (!Number.isFinite(value)) throw new Error(`${label}: "${text}" is not a number`);
  if (value < least || value > most)
    throw new Error(`${label}: must be ${value < least ? `at least ${least}` : `at most ${most}`}`);
  return Number((value / divisor).toPrecision(12));
}

const EVENTS = {
  load_step: ({ buses, power }) => ({ buses: buses.value.trim(), power: number(power, 1, Infinity, -Infinity) }),
  line_trip: ({ line }) => ({ line: line.value.trim() }),
  generator_trip: ({ machine }) => ({ machine: machine.value.trim() }),
  set_links: ({ links, delay, loss }) => {
    const event = { links: links.value, delay: number(delay, 1e3), loss: number(loss, 100, 100) };
    if (event.delay === undefined && event.loss === undefined) throw new Error("Give a delay, a loss or both");
    return event;
  },
  set_noise: ({ quantity, noise }) => ({
    quantity: quantity.value,
    noise: number(noise, quantity.value === "frequency" ? 1e3 : 1),
  }),
  agent_event: ({ group, buses }) => {
    const chosen = buses.value.trim().toLowerCase();
    return {
      group: group.value,
      ...(chosen === "all" ? {} : chosen === "coordinator" ? { coordinator: true } : { buses: chosen }),
    };
  },
};

async function act(makeAction) {
  const refusal = byId("refusal");
  try {
    await ask("action", makeAction());
    refusal.hidden = true;
  } catch (error) {
    Object.assign(refusal, { hidden: false, textContent: error.message });
  }
}

const fields = (form) => byId(form).elements;
export const chosenLine = () => fields("line_trip").line.value.trim();

export function aimAtLine(name) {
  fields("line_trip").line.value = name;
}

export function aimAtAddress(run) {
  const groups = run.groupsAt.get(run.address);
  const { group, buses } = fields("agent_event");
  if (run.address !== "coordinator") fields("load_step").buses.value = run.address;
  const running = run.machinesAt.get(run.address)?.find(({ name }) => !run.tripped.machines.has(name));
  fields("generator_trip").machine.value = running?.name ?? "";
  if (groups) buses.value = run.address;
  if (groups && !groups.includes(group.value)) group.value = groups[0];
}

/** Offers the classes of links that have carried a message. */
export function offerLinks(classes) {
  const { links } = fields("set_links");
  const offered = [...links.options].map((option) => option.value);
  for (const name of classes) if (!offered.includes(name)) links.add(new Option(name, name, false, name === "peer"));
}

export function connectControls(run) {
  const { scene } = run;
  for (const line of scene.lines) byId("lines").append(element("option", { value: line.name }));
  for (const { name, bus, model } of scene.machines)
    byId("machines").append(new Option(`${model} at bus ${bus}`, name));
  for (const group of new Set(scene.agents.map(([group]) => group))) fields("agent_event").group.add(new Option(group));
  for (const [id, eventFrom] of Object.entries(EVENTS)) {
    byId(id).onsubmit = (submission) => {
      submission.preventDefault();
      act(() => ({ event: { kind: submission.submitter?.value || id, ...eventFrom(fields(id)) } }));
    };
  }
  for (const id of ["set_links", "set_noise", "agent_event", "link-rates", "agents"])
    byId(id).hidden = scene.agents.length === 0;
  byId("pause").onclick = () => act(() => ({ paused: !run.state.paused }));
  byId("finish").onclick = () => act(() => ({ finish: true }));
}
