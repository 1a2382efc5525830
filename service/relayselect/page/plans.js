// The views of a backbone and of a slotframe.

import { chartOf } from "./chart.js";
import { button, counted, fill, heading, hint, html, note, paragraph, percent } from "./dom.js";
import { change, options, USUAL_POWERS } from "./reading.js";
import { post, run } from "./service.js";
import { estimates, fragility, listing, working } from "./weak_points.js";

const USUAL_SENSITIVITY_DBM = -97; // of an IEEE 802.15.4 radio
const FORMATS = { "contiki-ng": "Contiki-NG", "tsch-sim": "tsch-sim", csv: "CSV", json: "JSON" };
const CHOOSE_GATEWAYS = "Click a node to make it a gateway, or an ordinary node again.";

export async function backbone(mesh) {
  const fields = { ...mesh.usable, ...mesh.wanted, survive_failure: mesh.question.survive.checked };
  const plan = await mesh.ask("backbone", fields, "Choosing relays");
  const forwards = new Set([...plan.relays, ...plan.gateways]);
  const proof = `The fewest found in the time. It takes at least ${Math.ceil(plan.cost_bound)}.`;
  const answer = [
    estimates(plan),
    heading(`${counted(plan.relays.length, "node")} should relay`),
    paragraph(mesh.listed(plan.relays)),
    paragraph(plan.status === "optimal" ? "Proved the fewest." : proof, ` With them, ${working(mesh, plan)}.`),
    fragility(mesh, plan),
    download("backbone.json", JSON.stringify(plan, null, 1)),
    hint(CHOOSE_GATEWAYS),
  ];
  const nodes = { relay: plan.relays, lost: plan.unreachable.map((lack) => lack.source) };
  const links = {
    usable: plan.links,
    backbone: plan.links.filter(({ tx, rx }) => forwards.has(tx) && forwards.has(rx)),
  };
  return { scene: { nodes, links }, answer };
}

export async function slotframe(mesh) {
  if (!mesh.upload.has_pdr || !mesh.gateways.length) {
    const { links } = await mesh.ask("inspect", { ...mesh.usable, ...mesh.wanted }, "Drawing the mesh");
    const answer = mesh.upload.has_pdr ? [heading("Choose a gateway"), hint(CHOOSE_GATEWAYS)] : offerEstimate(mesh);
    return { scene: { links: { usable: links } }, answer };
  }
  const delivery = Number((mesh.question.delivery.valueAsNumber / 100).toFixed(8));
  const fields = { gateways: mesh.gateways, delivery };
  const frame = await mesh.ask("slotframe", fields, "Planning a slotframe");
  const senders = frame.nodes.filter((node) => node.delivery !== null);
  const why = (node) => [mesh.named(node.name), node.detail];
  const fate = (node) => [mesh.named(node.name), percent(node.delivery), `${Math.round(node.latency_ms)} ms`];
  const served = senders.filter((node) => node.latency_ms !== null);
  const answer = [
    estimates(frame),
    heading(`A frame of ${counted(frame.num_slots, "slot")}, with ${counted(frame.cells.length, "cell")}`),
    paragraph(
      `${senders.length - frame.below_target.length} of ${counted(senders.length, "node")} meet the target. `,
      frame.status === "optimal"
        ? "Proved the shortest."
        : `No frame that does so has under ${frame.slots_bound} slots.`,
    ),
    listing(frame.below_target, "below-target node", ["Node", "Why"], why, true),
    listing(served, "routed node", ["Node", "Delivery", "Latency"], fate),
    note("assumption", "One packet from each node in a frame, queues of 8, 16 channels and slots of 10 ms."),
    hint("The chart and the exports are below. ", CHOOSE_GATEWAYS),
  ];
  const parent = frame.nodes.filter((node) => node.parent !== null).map((node) => ({ tx: node.name, rx: node.parent }));
  const scene = { nodes: { late: frame.below_target.map((node) => node.name) }, links: { parent } };
  if (!frame.cells.length) return { scene, answer };
  return {
    scene,
    answer,
    chart: [chartOf(frame), exportsOf({ ...mesh.upload.request, ...fields, cells: frame.cells })],
  };
}

/** SNRs are no powers, so there the radio is taken to hear down to the threshold. */
function offerEstimate({ upload, usable }) {
  const noise = Number(options.noise_power_dbm.value || USUAL_POWERS.noise_power_dbm);
  const dbm = upload.request.noise_power_dbm == null ? noise + usable.thresholds_db : USUAL_SENSITIVITY_DBM;
  return [
    heading("A slotframe needs delivery ratios"),
    paragraph(
      "This file has only signal levels. Delivery can be estimated from how far they lie above the sensitivity.",
    ),
    button(`Estimate it, for a sensitivity of ${dbm} dBm`, () => change({ sensitivity_dbm: dbm }), {
      class: "primary",
    }),
  ];
}

function exportsOf(request) {
  const files = html("div");
  const write = async (format) => {
    fill(files);
    const written = await post("v1/slotframe/export", { ...request, format }, "Writing the files");
    const links = written.files.map(({ name, text }) => download(name, text));
    fill(
      files,
      html("p", { class: "row" }, links),
      written.notes.map((text) => note("note", text)),
    );
  };
  const buttons = Object.entries(FORMATS).map(([format, title]) => button(title, () => run(() => write(format))));
  return [heading("Export"), html("div", { class: "row" }, buttons), files];
}

function download(name, text) {
  const save = () => {
    const href = URL.createObjectURL(new Blob([text]));
    html("a", { href, download: name }).click();
    URL.revokeObjectURL(href);
  };
  return button(`Download ${name}`, save, { class: "link" });
}
