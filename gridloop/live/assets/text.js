// Words and numbers on the page. Names come from users' files, so they only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves the same text alone, which saves a repaint and keeps what the user has selected. */
export function write(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

/** A child for each item. They are made once and then filled, so that a redraw does not swallow a click. */
export function showRows(parent, items, make, fill) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, position) => fill(parent.children[position] ?? parent.appendChild(make()), item));
}

export function fixed(value, digits) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export function rounded(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const short = Number(value.toPrecision(digits));
  return (short && Math.abs(short) < 1e-4 ? short.toExponential(1) : String(short)).replaceAll("-", "−");
}

const signed = (value) => (value > 0 ? "+" : "") + rounded(value);
const MOST_LISTED = 12; // buses or ranges of them; a step at every bus of a large case would fill the panel

function buses(list) {
  const parts = String(list).split(",");
  const shown = parts.length > MOST_LISTED ? `${parts.slice(0, MOST_LISTED)} and more` : list;
  return `${/^\d+$/.test(list) ? "bus" : "buses"} ${shown}`;
}

function agents(event) {
  const chosen = [event.coordinator && "coordinator", event.buses && buses(event.buses)].filter(Boolean);
  return `${event.group}, ${chosen.join(" and ") || "all buses"}`;
}

const PHRASES = {
  load_step: ({ power, buses: list, ...rest }) => [`Load ${signed(power)} pu at ${buses(list)}`, rest],
  line_trip: ({ line, ...rest }) => [`Line ${line} trips`, rest],
  line_close: ({ line, ...rest }) => [`Line ${line} closes`, rest],
  generator_trip: ({ machine, ...rest }) => [`Machine ${machine} trips`, rest],
  bus_fault: ({ bus, duration, ...rest }) => [`Fault at bus ${bus} for ${rounded(duration * 1e3)} ms`, rest],
  load_noise: ({ deviation, buses: list, ...rest }) => [
    `Random load of ${rounded(deviation)} pu at ${buses(list)}`,
    rest,
  ],
  false_data: ({ links, ...rest }) => [`False data on ${links ?? "agents'"} links`, rest],
  agent_stop: (event) => [`Stop ${agents(event)}`, {}],
  agent_restart: (event) => [`Restart ${agents(event)}`, {}],
  set_noise: ({ quantity, noise, ...rest }) => [
    `Noise on ${quantity} ${quantity === "frequency" ? `${rounded(noise * 1e3)} mHz` : `${rounded(noise)} pu`}`,
    rest,
  ],
  set_links: ({ links, delay, loss, ...rest }) => {
    const changes = [delay >= 0 && `delay ${rounded(delay * 1e3)} ms`, loss >= 0 && `loss ${rounded(loss * 100)}%`];
    return [`Links, ${links}: ${changes.filter(Boolean).join(", ")}`, rest];
  },
};

export function describe({ kind, time, ...fields }) {
  const [phrase, rest] = PHRASES[kind]?.(fields) ?? [kind, fields];
  const details = Object.entries(rest).map(([key, value]) => `${key} ${JSON.stringify(value).replaceAll('"', "")}`);
  return [phrase, ...details].join(", ").replace(": ,", ":");
}
