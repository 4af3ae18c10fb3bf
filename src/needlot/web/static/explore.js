"use strict";
// Sends the controls to the service, one request at a time, and shows what comes back.
const byId = (id) => document.getElementById(id);
const controls = byId("controls"), picker = byId("file");
let cohort = null; // { file, handle, listed }; the demo has no file
let changes = 0, working = false;

async function ask(step, about = cohort) {
  const choices = new URLSearchParams(new FormData(controls));
  if (about.file) choices.set("file", about.file.name);
  const send = (body) => fetch(`/explore/${step}`, {
    method: "POST", body, headers: { "Needlot-Choices": choices, "Needlot-Cohort": about.handle ?? "" },
  });
  let reply = await send(about.handle ? null : about.file);
  if (reply.status === 204) reply = await send(about.file);
  about.handle = reply.headers.get("Needlot-Cohort");
  return reply;
}

const worked = (reply) => reply.ok && !reply.headers.has("Needlot-Explained");

function fail(text = "No answer came. Check that the service is running; if the file has changed, pick it again.") {
  byId("says").replaceChildren(Object.assign(document.createElement("p"), { className: "error", textContent: text }));
  byId("shows").replaceChildren();
  byId("saves").hidden = true;
}

async function show(reply) {
  const next = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (!reply.ok) return fail(next.querySelector(".error")?.textContent);
  for (const figure of document.querySelectorAll("figure.chart")) figure.drawn?.finalize();
  // Held, so that the page does not jump while the charts are drawn.
  byId("shows").style.minHeight = `${byId("shows").offsetHeight}px`;
  for (const id of ["says", "shows"]) byId(id).replaceChildren(...next.getElementById(id).childNodes);
  byId("saves").hidden = !worked(reply);
  const fault = byId("says").querySelector(".error")?.textContent ?? "";
  byId("more").open ||= [...byId("more").querySelectorAll("label")].some((label) => fault.includes(`“${label.textContent.replace("(%)", "").trim()}”`));
  await needlot.drawAll(byId("shows"));
  byId("shows").style.minHeight = "";
}

function offer(id, names, likely) {
  const list = byId(id), wanted = names.includes(list.value) ? list.value : likely;
  list.replaceChildren(list.options[0], ...names.map((name) => new Option(name, name)));
  list.value = wanted ?? "";
}

async function update(about) {
  byId("credit").hidden = Boolean(about.file);
  if (about.file?.size > picker.dataset.most) return fail(picker.dataset.tooLarge);
  if (!about.listed) {
    byId("read").textContent = "";
    const reply = await ask("columns", about);
    if (!worked(reply)) return show(reply);
    const found = await reply.json();
    if (about !== cohort) return;
    offer("score", found.columns, found.score);
    offer("group", found.groups);
    offer("weight", found.columns);
    byId("read").textContent = `${about.file?.name ?? "Demo"}: ${found.rows.toLocaleString("en")} rows`;
    about.listed = true;
  }
  await show(await ask("design", about));
}

const further = [...byId("more").querySelectorAll("input, select")];
const usual = (control) => control.defaultValue ?? "";
const isSet = (control) => (control.type === "checkbox" ? control.checked : control.value !== usual(control));

function choose(file) {
  // What suited one file would silently misread another. A corrected copy keeps its options.
  if (cohort && cohort.file?.name !== file?.name) {
    for (const control of further) Object.assign(control, control.type === "checkbox" ? { checked: false } : { value: usual(control) });
  }
  cohort = { file };
}

async function refresh() {
  changes += 1;
  const set = further.filter(isSet).length;
  byId("set").textContent = set ? `(${set} set)` : "";
  if (!cohort || working) return;
  working = true;
  byId("result").ariaBusy = "true";
  for (let seen = 0; seen !== changes;) {
    seen = changes;
    await update(cohort).catch(() => fail());
  }
  byId("result").ariaBusy = "false";
  working = false;
}

controls.addEventListener("input", ({ target }) => {
  if (target === picker && picker.files.length) choose(picker.files[0]);
  else if (target.closest("#reading")) return;
  else if (target.dataset.for) byId(target.dataset.for).value = target.value;
  else if (target.type === "number") target.previousElementSibling.value = target.value;
  refresh();
});
byId("reading").addEventListener("change", () => {
  cohort &&= { file: cohort.file };
  refresh();
});
controls.addEventListener("submit", (event) => event.preventDefault());
byId("demo").addEventListener("click", () => {
  picker.value = "";
  choose();
  refresh();
});
// Otherwise picking a corrected file of the same name would count as no change.
picker.addEventListener("click", () => { picker.value = ""; });

byId("saves").addEventListener("click", async ({ target }) => {
  const name = target.dataset.download;
  if (!name || target.ariaDisabled === "true") return;
  target.ariaDisabled = "true";
  try {
    const reply = await ask(name);
    if (!worked(reply)) return await show(reply);
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(await reply.blob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  } catch {
    fail();
  } finally {
    target.ariaDisabled = "false";
  }
});

// The chart code can take seconds to arrive, and the page is in use before that.
byId("demo").disabled = false;
if (picker.files.length) {
  choose(picker.files[0]);
  refresh();
}
