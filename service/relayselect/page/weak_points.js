// What /v1/inspect says of the whole mesh, of one node's failure, and of the routes between two.
// Like those of plans.js, each view takes the mesh and gives a scene for the map, and an answer in words.

import { button, counted, decibels, folded, heading, hint, note, paragraph, percent, table } from "./dom.js";
import { change } from "./reading.js";

/** A link is weak within this much of the threshold. */
const WEAK_WITHIN = { snr_db: 3, pdr: 0.1 };
const MOST_ROWS = 100;
const LONG_ROUTE = 6;

export async function weakPoints(mesh) {
  const found = await mesh.ask("inspect", { ...mesh.usable, ...mesh.wanted }, "Looking for weak points");
  const isWeak = (link) => weakerWay(link) < found.threshold + WEAK_WITHIN[found.unit];
  const scene = {
    nodes: { critical: found.critical?.map((node) => node.name), lost: found.unreachable.map((lack) => lack.source) },
    links: {
      usable: found.links.filter((link) => !isWeak(link)),
      weak: found.links.filter(isWeak),
      oneway: found.one_way,
    },
  };
  const view = await [overview, failure, routes][mesh.picked.length](mesh, found, scene);
  const back = mesh.picked.length > 0 && button("Back to the whole mesh", () => mesh.pick(null));
  return { scene: { ...view.scene, picked: mesh.picked }, answer: [estimates(found), view.answer, back] };
}

function overview(mesh, found, scene) {
  const readings = (link) => [
    [mesh.named(link.tx), " → ", mesh.named(link.rx)],
    reading(found, link.forward),
    reading(found, link.reverse),
  ];
  const linkTable = (links, noun) => listing(links, noun, ["Link", "There", "Back"], readings);
  const within = found.unit === "pdr" ? `${100 * WEAK_WITHIN.pdr} points` : `${WEAK_WITHIN.snr_db} dB`;
  const isMostlyOneWay = found.one_way.length > found.links.length && !mesh.upload.request.symmetric;
  const answer = [
    heading(working(mesh, found)),
    hint("Click a node to see what its failure cuts off, and then another for a route and its backup."),
    !found.links.length &&
      note("warning", "No link is usable both ways. Ask for less above, or check how the file was read."),
    isMostlyOneWay && button("Assume that a link given one way holds both ways", () => change({ symmetric: true })),
    fragility(mesh, found),
    linkTable(scene.links.weak, "weak link"),
    scene.links.weak.length > 0 && hint(`A weak link is usable, but by less than ${within}.`),
    linkTable(found.one_way, "one-way link"),
  ];
  return { scene, answer };
}

function failure(mesh, found, scene) {
  const [name] = mesh.picked;
  const critical = found.critical?.find((node) => node.name === name);
  const lack = found.unreachable.find(({ source }) => source === name);
  const spared = (links) => links.filter(({ tx, rx }) => tx !== name && rx !== name);
  const links = Object.fromEntries(Object.entries(scene.links).map(([role, all]) => [role, spared(all)]));
  let effect = found.critical ? "No other node loses a connection." : "Time ran out before this was known.";
  if (critical) effect = `${counted(critical.num_broken, "connection")} of other nodes would break.`;
  const answer = [
    heading("If ", mesh.named(name), " fails"),
    paragraph(effect),
    critical?.num_cut_off > 0 &&
      paragraph(`It cuts off ${counted(critical.num_cut_off, "node")}: `, mesh.listed(critical.cut_off)),
    lack && note("warning", lack.detail),
    hint("Click or find a second node for a route and its backup."),
    !mesh.gateways.includes(name) && button("Make it a gateway", () => mesh.toggleGateway(name)),
  ];
  const lost = [...scene.nodes.lost, ...(critical?.cut_off ?? [])];
  return { scene: { nodes: { failed: [name], lost }, links }, answer };
}

async function routes(mesh, found, scene) {
  const [source, destination] = mesh.picked;
  const pair = await mesh.ask("inspect", { ...mesh.usable, pairs: [{ source, destination }] }, "Finding routes");
  const [ways] = pair.routes;
  const hops = (names) => names?.slice(1).map((rx, index) => ({ tx: names[index], rx }));
  const described = (title, names, weakest) => [
    paragraph(`${title}: `, mesh.listed(names, " → ")),
    hint(`${counted(names.length - 1, "hop")}, the weakest with ${reading(pair, weakerWay(weakest))}.`),
  ];
  const needed = pair.critical?.map((node) => node.name) ?? [];
  const noBackup = ways.is_settled ? "There is no backup." : "Time ran out before a backup was found.";
  const answer = [
    heading("From ", mesh.named(source), " to ", mesh.named(destination)),
    pair.unreachable.map((lack) => note("warning", lack.detail)),
    ways.route && described("Route", ways.route, ways.route_weakest),
    ways.backup && described("Backup, by other relays", ways.backup, ways.backup_weakest),
    ways.route?.length > LONG_ROUTE && hint("Routes are as strong as can be. For shorter ones, limit the hops above."),
    ways.route &&
      !ways.backup &&
      note("warning", noBackup, needed.length > 0 && [" Every route needs ", mesh.listed(needed), "."]),
  ];
  const links = { usable: found.links, route: hops(ways.route), backup: hops(ways.backup) };
  return { scene: { nodes: { critical: needed, lost: scene.nodes.lost }, links }, answer };
}

export function working(mesh, found) {
  const counts = `${found.num_working.toLocaleString("en")} of ${found.num_connections.toLocaleString("en")}`;
  return `${counts} ${mesh.gateways.length ? "nodes reach a gateway" : "pairs of nodes are connected"}`;
}

/** The single points of failure, and the nodes that are cut off already. */
export function fragility(mesh, { critical, unreachable }) {
  const broken = (node) => [mesh.named(node.name), counted(node.num_broken, "connection")];
  const why = (lack) => [mesh.named(lack.source), lack.detail];
  return [
    critical === null && note("warning", "Time ran out before the single points of failure were known."),
    critical?.length === 0 && paragraph("No single failure breaks another node's connection."),
    listing(critical ?? [], "critical node", ["Single point of failure", "Breaks"], broken, true),
    listing(unreachable, "cut-off node", ["Node", "Why"], why, unreachable.length <= 3),
  ];
}

export const estimates = (answer) =>
  answer.pdr_estimated && note("warning", "Delivery is estimated from signal levels, not measured. It may be far off.");

/** A table that folds away under its count, or nothing if there are no items. */
export function listing(items, noun, headings, rowOf, isOpen = false) {
  if (!items.length) return null;
  const rest = items.length > MOST_ROWS && hint(`These are the first ${MOST_ROWS}.`);
  const details = folded(counted(items.length, noun), table(headings, items.slice(0, MOST_ROWS).map(rowOf)), rest);
  details.open = isOpen;
  return details;
}

const weakerWay = (link) => Math.min(link.forward, link.reverse);
const reading = ({ unit }, value) => (unit === "pdr" ? percent(value ?? 0) : decibels(value));
