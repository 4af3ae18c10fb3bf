"use strict";
// Sends the file with each request, so that the service keeps nothing and any worker can answer.
const byId = (id) => document.getElementById(id);
const form = byId("choices"), picker = byId("file"), deathsPicker = byId("deaths-file"), result = byId("result");
const welcome = [...result.childNodes];
let file = null, lists = null, downloads = null, latest = 0;

// The result must match the current controls, so a reply to an earlier request is dropped.
function resetResult() {
  latest += 1;
  result.replaceChildren(...welcome);
  result.ariaBusy = byId("estimate").ariaDisabled = "false";
  for (const control of form.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
}

function showError(text, ids = []) {
  result.replaceChildren(Object.assign(document.createElement("p"), { className: "error", textContent: text }));
  for (const control of ids.map(byId).filter(Boolean)) {
    if (control.matches("select, input")) control.ariaInvalid = "true";
    control.closest("details")?.setAttribute("open", "");
  }
  result.focus();
}

async function post(step) {
  resetResult();
  if (!file) return showError("Pick a file of outcomes first.", ["file"]);
  const [deaths] = deathsPicker.files, body = deaths ? new Blob([file, deaths]) : file;
  if (body.size > picker.dataset.most) return showError(picker.dataset.tooLarge, ["file"]);
  const request = latest, choices = new URLSearchParams(new FormData(form));
  choices.set("file", file.name);
  if (deaths) {
    choices.set("deaths-file", deaths.name);
    choices.set("size", file.size);
  }
  result.ariaBusy = byId("estimate").ariaDisabled = "true";
  let answer;
  try {
    const reply = await fetch(`/outcomes/${step}`, { method: "POST", body, headers: { "Needlot-Choices": choices } });
    answer = reply.ok ? await reply.json()
      : { error: new DOMParser().parseFromString(await reply.text(), "text/html").querySelector(".error").textContent };
  } catch {
    answer = { error: "No answer came. Check that the service is running; if the file has changed, pick it again." };
  }
  if (request !== latest) return;
  result.ariaBusy = byId("estimate").ariaDisabled = "false";
  return answer.error ? showError(answer.error, answer.controls) : answer;
}

function fillSelect(id, choices, likely) {
  const list = byId(id), before = list.value;
  list.replaceChildren(list.options[0], ...choices.map(([value, label]) => new Option(label, value)));
  list.value = choices.some(([value]) => value === before) ? before : likely ?? "";
}

function fillCheckboxes(id, choices) {
  const ticked = new FormData(form).getAll(id);
  byId(id).replaceChildren(...choices.map(([value, text]) => {
    const label = document.createElement("label");
    label.append(Object.assign(document.createElement("input"), { type: "checkbox", name: id, value, checked: ticked.includes(value) }), ` ${text}`);
    return label;
  }));
}

function updateForm() {
  const rows = lists?.hmis ? "hmis" : new FormData(form).get("rows");
  for (const part of form.querySelectorAll("[data-rows]")) part.hidden = !part.dataset.rows.includes(rows);
  byId("columns").hidden = !lists;
  if (!lists) return;
  fillSelect("end", lists.one.events.end);
  const kind = rows === "hmis" || (rows === "events" && byId("end").value) ? "stays" : rows;
  for (const [id, choices] of Object.entries(lists.one[kind])) fillSelect(id, choices, lists.likely[id]);
  byId("measure").options[0].text = lists.several[kind === "stays" ? kind : "events"].also[0][1];
  const used = ["id", "died", rows === "outcomes" ? "outcome" : "date"].map((id) => byId(id).value);
  for (const [id, choices] of Object.entries(lists.several[kind])) fillCheckboxes(id, choices.filter(([value]) => !used.includes(value.replace(/^sum:/, ""))));
}

async function readColumns() {
  lists = null;
  byId("read").textContent = "";
  updateForm();
  const found = await post("columns");
  if (!found) {
    // Its control is hidden until the columns are read, so a file of deaths that fails is dropped.
    if (result.querySelector(".error")) deathsPicker.value = "";
    return;
  }
  lists = found;
  byId("read").textContent = `${file.name}: ${lists.hmis ? "an HMIS export, with " : ""}${lists.rows.toLocaleString("en")} ${lists.hmis ? "stays and bed nights" : "rows"}`;
  updateForm();
}

form.addEventListener("input", ({ target }) => {
  if (target !== picker && lists) resetResult();
});
form.addEventListener("change", ({ target }) => {
  if (target === picker && picker.files.length) {
    // One file's options could silently misread another, so only a file of the same name keeps them.
    if (file && file.name !== picker.files[0].name) {
      for (const control of form.querySelectorAll("#reading :is(input, select), #through")) control.value = "";
      byId("absent-is-zero").checked = byId("simulated").checked = false;
    }
    file = picker.files[0];
    readColumns();
  } else if (target === deathsPicker) readColumns();
  else if (file && target.closest("#reading") && (!lists || target.matches("#sheet, #encoding"))) readColumns();
  else if (target.matches("[name=rows], #id, #outcome, #date, #end, #died")) updateForm();
});
// Otherwise picking a corrected file of the same name would count as no change.
picker.addEventListener("click", () => { picker.value = ""; });

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (byId("estimate").ariaDisabled === "true") return;
  if (!lists) return readColumns();
  const found = await post("effect");
  if (!found) return;
  downloads = {
    report: new File([found.report], "effect.html", { type: "text/html" }),
    summary: new File([found.summary], "summary.json", { type: "application/json" }),
  };
  result.replaceChildren(...new DOMParser().parseFromString(found.page, "text/html").body.childNodes);
  result.focus();
});

result.addEventListener("click", ({ target }) => {
  const saved = downloads?.[target.id];
  if (!saved) return;
  const href = URL.createObjectURL(saved);
  Object.assign(document.createElement("a"), { href, download: saved.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});

updateForm();
if (picker.files.length) {
  file = picker.files[0];
  readColumns();
}
