"use strict";
// Holds the batch in this page alone, and sends it with each step: list its columns, check it, confirm it.
(() => {
  const byId = (id) => document.getElementById(id);
  const form = byId("batch"), picker = byId("file"), result = byId("result");
  const UNSURE = "No answer came from the service. Try again: nobody is ever drawn twice.";
  const COLUMNS = ["id", "household", "arrived", "keep"];
  let held = null, checked = null, listed = false, turn = 0;

  function say(text) {
    const place = byId("alert");
    place.replaceChildren();
    if (!text) return;
    place.append(Object.assign(document.createElement("p"), { className: "error", textContent: text }));
    for (const label of byId("reading").querySelectorAll("label")) {
      if (text.includes(`\u201c${label.textContent}\u201d`)) byId("reading").open = true;
    }
    place.focus();
  }

  function forgetCheck() {
    checked = null;
    turn += 1;
    result.replaceChildren();
  }

  function fields() {
    const typed = new URLSearchParams(new FormData(form));
    typed.set("name", held.name);
    return typed;
  }

  // Fills `place` with the reply and gives true, unless it is refused or something was changed meanwhile.
  async function send(step, typed, place) {
    const mine = ++turn;
    say("");
    byId("busy").textContent = "Working\u2026";
    try {
      const reply = await fetch(`/manage/upload/${step}`, { method: "POST", body: new Blob([`${typed}\n`, held.bytes]) });
      const next = new DOMParser().parseFromString(await reply.text(), "text/html");
      if (mine !== turn) return false;
      if (reply.ok) place.replaceChildren(...next.body.childNodes);
      else say(next.querySelector("#alert .error")?.textContent ?? UNSURE);
      return reply.ok;
    } catch {
      say(UNSURE);
      return false;
    } finally {
      byId("busy").textContent = "";
    }
  }

  async function listColumns() {
    const typed = fields(), before = new FormData(form);
    for (const name of COLUMNS) typed.delete(name);
    listed = false;
    if (!(await send("columns", typed, byId("columns")))) return;
    listed = true;
    for (const control of byId("columns").querySelectorAll("[name]")) {
      const values = before.getAll(control.name);
      if (control.type === "checkbox") control.checked ||= values.includes(control.value);
      else if (values.length && (!control.options || [...control.options].some((each) => each.value === values[0]))) control.value = values[0];
    }
  }

  // So that choosing the same file again, once it is mended, counts as a change.
  picker.addEventListener("click", () => {
    picker.value = "";
    held = null;
    forgetCheck();
  });

  form.addEventListener("input", forgetCheck);
  form.addEventListener("change", async ({ target }) => {
    if (target === picker) {
      const [file] = picker.files;
      held = null;
      forgetCheck();
      byId("columns").replaceChildren();
      if (!file) return;
      if (file.size > Number(picker.dataset.most)) return say(picker.dataset.tooLarge);
      try {
        held = { name: file.name, bytes: new Blob([await file.arrayBuffer()]) };
      } catch {
        return say("The file could not be read. Close it in other programs, and choose it again.");
      }
    }
    if (held && (target === picker || target.hasAttribute("data-changes-columns"))) listColumns();
  });

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (!held) return say("Choose a file.");
    forgetCheck();
    if (!listed) return listColumns();
    const typed = fields();
    if (!(await send("check", typed, result))) return;
    typed.set("checked", byId("confirm").value);
    checked = typed;
    result.querySelector("h2").focus();
  });

  result.addEventListener("click", async ({ target }) => {
    if (target.id !== "confirm" || !checked) return;
    target.disabled = form.inert = true;
    const drawn = await send("confirm", checked, result);
    target.disabled = form.inert = false;
    if (!drawn) return;
    held = checked = null;
    form.hidden = true;
    const link = byId("answers"), bytes = Uint8Array.from(atob(link.dataset.content), (each) => each.charCodeAt(0));
    link.href = URL.createObjectURL(new Blob([bytes], { type: "text/csv" }));
    delete link.dataset.content;
    result.querySelector("h2").focus();
  });
})();
