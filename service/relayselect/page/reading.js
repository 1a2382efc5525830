// Reading a file: its options, its notes and its preview.

import { button, byId, counted, fill, hint, html, note, table, withOptions } from "./dom.js";
import { fetched, post, Refusal } from "./service.js";

/** What the page supplies where the reader cannot do without. */
export const USUAL_POWERS = { noise_power_dbm: -100, tx_power_dbm: 0 };
const POWER_NAMES = { noise_power_dbm: "a noise floor", tx_power_dbm: "a transmit power" };
const PARTS = { tx: "transmitter", rx: "receiver", value: "signal level", pdr: "delivery ratio", time: "time" };

export const options = byId("options");

/** Give each query option that the form lacks a field, by the service's own description of it. */
export async function addOtherOptions() {
  const { paths } = await (await fetched("openapi.json", { signal: null })).json();
  const others = paths["/v1/links"].post.parameters.filter(({ name }) => !options.elements[name]);
  const fields = others.map(({ name, description, schema }) => {
    const choices = schema.type === "boolean" ? ["true", "false"] : schema.enum;
    const isList = schema.type === "array";
    const field = choices
      ? html(
          "select",
          { name },
          ["", ...choices].map((choice) => new Option(choice)),
        )
      : html("input", isList ? { name, class: "list", placeholder: "one, another" } : { name });
    return html("label", {}, name, field, html("small", {}, description.replaceAll("`", "")));
  });
  for (const field of options.elements) field.after(html("small", {}, field.name));
  fill(byId("more-options"), fields);
}

/** Set some options, and read the file again. */
export function change(values) {
  for (const [name, value] of Object.entries(values)) options.elements[name].value = value;
  options.dispatchEvent(new Event("change"));
}

export function chosenQuery() {
  const query = new URLSearchParams();
  for (const field of [...options.elements].filter((field) => field.value)) {
    const values = field.matches(".list") ? field.value.split(",") : [field.value];
    for (const value of values) query.append(field.name, value.trim());
  }
  return query;
}

/** The answer of /v1/links. How the file was read is shown, whether or not it could be. */
export async function read(file, assumed = {}) {
  const query = new URLSearchParams([...chosenQuery(), ...Object.entries(assumed)]);
  try {
    const upload = await post(`v1/links?${query}`, file, `Reading ${file.name}`);
    show(file, upload, assumed);
    return upload;
  } catch (error) {
    if (!(error instanceof Refusal) || error.problem.status !== 422) throw error;
    const lacking = Object.entries(USUAL_POWERS).filter(
      ([name]) => error.problem.options?.includes(name) && !query.has(name),
    );
    if (lacking.length) return read(file, { ...assumed, ...Object.fromEntries(lacking) });
    show(file, error.problem, assumed);
    for (const name of error.problem.options ?? []) reveal(options.elements[name]);
    throw error;
  }
}

function show(file, { notes = [], preview, cure, options: inQuestion = [] }, assumed) {
  const texts = (level) =>
    notes.filter((told) => told.level === level).map(({ text }) => withOptions(text, linkToOption));
  byId("reading").hidden = false;
  byId("file-name").textContent = file.name;
  fill(byId("summary"), texts("summary"));
  fill(
    byId("notes"),
    ["warning", "assumption"].map((level) => texts(level).map((text) => note(level, text))),
    Object.entries(assumed).map(([name, dbm]) => assumedPower(name, dbm)),
    cure && preview && suggestion(cure, preview.headings),
  );
  fill(
    byId("details"),
    texts("detail").map((text) => hint(text)),
  );
  for (const field of options.elements) field.setAttribute("aria-invalid", inQuestion.includes(field.name));
  for (const name in USUAL_POWERS) options.elements[name].placeholder = assumed[name] ?? "";
  fill(byId("preview"), preview && previewOf(preview));
  if (preview) offerColumns(preview);
}

function linkToOption(name, label = name) {
  const field = options.elements[name];
  return field ? button(label, () => reveal(field).focus(), { class: "link" }) : name;
}

function assumedPower(name, dbm) {
  const text = `The file does not say, so took ${POWER_NAMES[name]} of ${dbm} dBm. Every SNR depends on it. `;
  return note("assumption", text, linkToOption(name, "Change it"));
}

/** A button for the reader's guess at the columns. Their fields hold positions, since headings may repeat. */
function suggestion(cure, headings) {
  const guesses = Object.entries(cure).filter(([name]) => name.endsWith("_column"));
  const label = guesses.map(([name, title]) => `“${title}” as ${PARTS[name.replace("_column", "")]}`).join(", ");
  const positions = guesses.map(([name, title]) => [name, headings.indexOf(title) + 1 || title]);
  return label && button(`Try ${label}`, () => change(Object.fromEntries(positions)), { class: "primary" });
}

function reveal(field) {
  for (const details of byId("reading").querySelectorAll("details")) details.open ||= details.contains(field);
  return field;
}

const titlesOf = (preview) => preview.headings.map((title, index) => title || `Column ${index + 1}`);

function previewOf(preview) {
  const parts = new Map(Object.entries(preview.columns).map(([part, position]) => [position, PARTS[part] ?? part]));
  const headings = titlesOf(preview).map((title, index) => [title, html("small", {}, parts.get(index + 1) ?? "")]);
  return [
    table(headings, preview.rows),
    hint(`The first ${preview.rows.length} of ${counted(preview.num_rows, "row")}.`),
  ];
}

function offerColumns(preview) {
  const titles = titlesOf(preview);
  for (const part in PARTS) {
    const field = options.elements[`${part}_column`];
    const chosen = field.value;
    const found = chosen ? "As found" : (titles[preview.columns[part] - 1] ?? "None found");
    const columns = titles.map((title, index) => new Option(title, index + 1));
    fill(field, new Option(found, ""), columns, part === "pdr" && new Option("Use none", "none"));
    field.value = chosen;
  }
}
