// Calls to the service, one task at a time, with its progress and its errors in words.

import { byId, fill, html, onSubmit, withOptions } from "./dom.js";

/** An answer that is not a success. `problem` is its RFC 9457 document. */
export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

const keyForm = byId("key");
let current = new AbortController();
let lastTask;

onSubmit(keyForm, () => run(lastTask));

/** Do a task in place of the one that is under way. */
export async function run(task) {
  current.abort();
  const { signal } = (current = new AbortController());
  lastTask = task;
  byId("error").textContent = "";
  keyForm.hidden = true;
  document.body.setAttribute("aria-busy", true);
  try {
    await task();
  } catch (error) {
    if (!signal.aborted) showError(error);
  }
  if (signal.aborted) return;
  document.body.removeAttribute("aria-busy");
  byId("progress").textContent = byId("error").textContent ? "" : "Done.";
}

function showError(error) {
  const needsKey = error.problem?.status === 401;
  const keyFault = keyForm.key.value ? "That API key is wrong." : "This service needs an API key.";
  fill(byId("error"), needsKey ? keyFault : withOptions(error.message, (name) => html("code", {}, name)));
  byId("error").scrollIntoView({ block: "nearest" });
  keyForm.hidden = !needsKey;
  if (needsKey) keyForm.key.select();
}

export async function fetched(path, options = {}) {
  const response = await fetch(path, { signal: current.signal, ...options }).catch(() => {
    throw new Error("The service did not answer. Check that it is running, and try again.");
  });
  if (response.ok) return response;
  const fromProxy = { status: response.status, detail: `The request failed with status ${response.status}.` };
  throw new Refusal(await response.json().catch(() => fromProxy));
}

/** The answer to a file or to a request. `doing` is shown meanwhile. */
export async function post(path, body, doing) {
  byId("progress").textContent = `${doing}…`;
  const isFile = body instanceof Blob;
  const headers = {
    "content-type": isFile ? "application/octet-stream" : "application/json",
    "x-api-key": keyForm.key.value.trim(),
  };
  const response = await fetched(path, { method: "POST", headers, body: isFile ? body : JSON.stringify(body) });
  return response.json();
}
