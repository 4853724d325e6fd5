// The live page: ask for the scene, then ask and draw until the run ends.

import { aimAtAddress, aimAtLine, chosenLine, connectControls, offerLinks } from "./controls.js";
import { Figures } from "./figures.js";
import { Network } from "./network.js";
import { showAgent, showEvents, showHeader, showLinks, showNotice, showStatus } from "./panels.js";
import { Run, ask } from "./run.js";
import { byId } from "./text.js";
import { Timespan } from "./timespan.js";

const FRAME_MS = 150;
const RACING_FRAME_MS = 500; // when the run is not paced, it wants every core
const SLOWEST_FRAME_MS = 1000;
const REST = 15; // the page rests this many times as long as it drew, since it shares its machine with the plant

export let network;

async function watch() {
  const scene = await ask("scene");
  const run = new Run(scene);
  document.title = `${scene.name} - gridloop live`;
  byId("name").textContent = scene.name;
  byId("setting").textContent = `${scene.case} · ${scene.model} · ${scene.mode}`;

  const chooseBus = (address) => {
    run.address = byId("address").value = address;
    aimAtAddress(run);
    showAgent(run);
    draw();
  };
  const chooseLine = (name) => {
    aimAtLine(name);
    network.draw();
  };
  const draw = () => {
    network.draw();
    figures.draw();
  };
  const timespan = new Timespan(run, draw);
  const figures = new Figures(run, timespan);
  network = new Network(run, timespan, { chooseBus, chooseLine, chosenLine });
  connectControls(run);
  if (run.groupsAt.has("coordinator")) byId("address").add(new Option("coordinator"));
  for (const bus of scene.buses) byId("address").add(new Option(`bus ${bus}`, bus));
  byId("address").onchange = () => chooseBus(byId("address").value);
  chooseBus(scene.agents.find(([, address]) => address !== "coordinator")?.[1] ?? String(scene.buses[0]));

  let drawn;
  while (!run.state.ending) {
    await run.update();
    const { time, paused, ending, links } = run.state;
    const started = performance.now();
    showStatus(ending?.status ?? (time === undefined ? "starting" : paused ? "paused" : "running"));
    if (ending) showNotice([...ending.verdict, `Report: ${ending.report}`]);
    const view = [time, run.known, paused, run.events.length, run.holdsAddress && run.address].join();
    if (time !== undefined && (ending || (view !== drawn && !document.hidden))) {
      drawn = view;
      for (const show of [showHeader, showAgent, showLinks, showEvents]) show(run);
      offerLinks(Object.keys(links));
      draw();
    }
    const frame = paused || scene.mode === "realtime" ? FRAME_MS : RACING_FRAME_MS;
    const rest = Math.min(Math.max(frame, REST * (performance.now() - started)), SLOWEST_FRAME_MS);
    await new Promise((resolve) => setTimeout(resolve, rest));
  }
}

addEventListener("hashchange", () => location.reload());
watch().catch((error) => {
  showStatus("disconnected");
  showNotice([error.message]);
});
