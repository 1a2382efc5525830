// The user's mesh: what they chose, and the one function that brings the page into line with it.

import { button, byId, fill, html, onSubmit } from "./dom.js";
import { layOut } from "./layout.js";
import * as map from "./map.js";
import { backbone, slotframe } from "./plans.js";
import { chosenQuery, options, read } from "./reading.js";
import { post, run } from "./service.js";
import { weakPoints } from "./weak_points.js";

const VIEWS = { inspect: weakPoints, backbone, slotframe };
const LORA_THRESHOLD_DB = -7.5; // what its fastest spreading factor needs

const question = byId("question");
/** The open file: its upload, the query that gave it, the answers so far, the gateways and the picked nodes. */
let state;

options.addEventListener("change", update);
question.addEventListener("change", () => question.reportValidity() && update());
onSubmit(byId("search"), () => withNodeIn(byId("search").node, find));
onSubmit(byId("add-gateway"), () => withNodeIn(byId("add-gateway").node, addGateway));

/** Start on a file. An example brings its gateways and its options. */
export function open(file, { gateways = [], preset = {} } = {}) {
  options.reset();
  question.reset();
  for (const [name, value] of Object.entries(preset)) options.elements[name].value = value;
  state = { file, gateways, picked: [] };
  byId("workspace").hidden = byId("reading").hidden = true;
  byId("correct").open = false;
  byId("start").classList.add("compact");
  update();
}

export function update() {
  run(async () => {
    if (!state) return;
    const focused = document.activeElement;
    if (state.query !== String(chosenQuery())) await readAgain();
    showQuestion();
    try {
      show(await VIEWS[question.tab.value](meshForViews()));
    } catch (error) {
      if (error.problem) show({ scene: {} }); // or an old answer would stand under the new question
      throw error;
    }
    if (!focused.isConnected) byId("answer").focus({ preventScroll: true });
  });
}

function show({ scene, answer, chart }) {
  const onClick = question.tab.value === "inspect" ? pick : toggleGateway;
  map.draw({ ...scene, nodes: { ...scene.nodes, gateway: state.gateways } }, onClick);
  fill(byId("answer"), answer);
  fill(byId("frame"), chart).hidden = !chart;
}

async function readAgain() {
  const query = String(chosenQuery());
  state.query = null;
  const upload = await read(state.file).catch((error) => {
    byId("workspace").hidden ||= Boolean(error.problem);
    throw error;
  });
  const positions = layOut(upload);
  const isKnown = (name) => positions.has(name);
  chooseCriterion(upload, state.upload);
  Object.assign(state, { upload, query, names: [...positions.keys()], answers: new Map() });
  Object.assign(state, { gateways: state.gateways.filter(isKnown), picked: state.picked.filter(isKnown) });
  fill(
    byId("names"),
    state.names.map((name) => new Option(name, name)),
  );
  byId("workspace").hidden = false;
  map.setPositions(positions);
  show({ scene: {} });
}

/** Measured delivery says more than levels do. Only spread spectrum is heard below the noise. */
function chooseCriterion({ request, has_gains: hasGains, has_pdr: hasPdr }, earlier) {
  const [bySnr, byPdr] = question.by.options;
  bySnr.disabled = !hasGains;
  byPdr.disabled = !hasPdr;
  if (earlier && !question.by.selectedOptions[0].disabled) return;
  question.by.value = !hasGains || (hasPdr && !request.pdr_estimated) ? "pdr" : "snr";
  const isBelowNoise = (link) => [link.gain_db].flat().some((level) => level < 0);
  const areSnrs = hasGains && request.noise_power_dbm == null;
  if (areSnrs && request.links.some(isBelowNoise)) question.threshold.value = LORA_THRESHOLD_DB;
}

function showQuestion() {
  const tab = question.tab.value;
  const isByPdr = question.by.value === "pdr";
  const varies = state.upload.request.links.some((link) => Array.isArray(isByPdr ? link.pdr : link.gain_db));
  const shown = {
    threshold: !isByPdr,
    min_pdr: isByPdr,
    share: varies,
    survive: tab === "backbone",
    delivery: tab === "slotframe",
  };
  for (const [name, isShown] of Object.entries(shown)) question[name].closest("label").hidden = !isShown;
  byId("usable").hidden = tab === "slotframe";
  const chip = (name) =>
    button([html("bdi", {}, name), " ×"], () => toggleGateway(name), {
      class: "chip",
      "aria-label": `Remove gateway ${name}`,
    });
  fill(byId("gateways"), state.gateways.map(chip));
}

function meshForViews() {
  const { upload, gateways, picked, answers } = state;
  const least =
    question.by.value === "pdr"
      ? { min_pdr: question.min_pdr.value / 100 }
      : { thresholds_db: question.threshold.valueAsNumber };
  const usable = {
    ...least,
    max_link_outage: (100 - question.share.value) / 100,
    max_hops: question.hops.value || null,
  };
  const named = (name) => button(html("bdi", {}, name), () => find(name), { class: "link name" });
  const listed = (names, between = ", ") =>
    names.map((name, index) => html("span", { class: "item" }, named(name), index < names.length - 1 && between));
  const ask = async (route, fields, doing) => {
    const key = route + JSON.stringify(fields);
    if (!answers.has(key)) answers.set(key, await post(`v1/${route}`, { ...upload.request, ...fields }, doing));
    return answers.get(key);
  };
  const wanted = gateways.length ? { gateways } : {};
  return { upload, question, gateways, picked, usable, wanted, ask, named, listed, pick, toggleGateway };
}

/** A first node fails, a second ends a route, and a third starts anew. A picked node, or null, lets go. */
function pick(name) {
  const { picked } = state;
  if (name === null || (picked.length === 1 && picked[0] === name)) state.picked = [];
  else state.picked = picked.length === 1 ? [picked[0], name] : [name];
  update();
}

function find(name) {
  question.tab.value = "inspect";
  pick(name);
  if (state.picked.length === 2) map.fit();
  else map.bringIntoView(name);
}

function toggleGateway(name) {
  const others = state.gateways.filter((gateway) => gateway !== name);
  state.gateways = others.length < state.gateways.length ? others : [...others, name];
  state.picked = [];
  update();
}

function addGateway(name) {
  if (!state.gateways.includes(name)) toggleGateway(name);
}

/** Act on the node that a field names, in full or by a part that only it has. */
function withNodeIn(field, act) {
  const text = field.value.trim();
  const matches = state.names.includes(text)
    ? [text]
    : state.names.filter((name) => name.toLowerCase().includes(text.toLowerCase()));
  if (matches.length === 1) {
    field.value = "";
    return act(matches[0]);
  }
  field.setCustomValidity(
    matches.length ? `${matches.length} nodes match. Type more of a name.` : "No node has that name.",
  );
  field.reportValidity();
  field.addEventListener("input", () => field.setCustomValidity(""), { once: true });
}
