"use strict";
// Sends a form without leaving the page, so that a mistake keeps what was typed and the history keeps no one's id.
const UNSURE = "No answer came from the service. Try again: nobody is ever drawn twice.";

function alarm(text) {
  const place = document.getElementById("alert");
  place.replaceChildren(Object.assign(document.createElement("p"), { className: "error", textContent: text }));
  place.focus();
}

document.addEventListener("submit", async (event) => {
  const form = event.target, button = event.submitter;
  if (!form.hasAttribute("data-in-place")) return;
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form, button));
  button.disabled = true;
  try {
    const reply = await fetch(button.getAttribute("formaction") ?? form.getAttribute("action"), { method: "POST", body });
    const next = new DOMParser().parseFromString(await reply.text(), "text/html");
    const fault = next.querySelector("#alert .error");
    if (fault || !reply.ok) return alarm(fault?.textContent ?? UNSURE);
    document.querySelector("main").replaceWith(next.querySelector("main"));
    document.title = next.title;
    Object.assign(document.querySelector("h1"), { tabIndex: -1 }).focus();
  } catch {
    alarm(UNSURE);
  } finally {
    button.disabled = false;
  }
});

document.addEventListener("click", ({ target }) => {
  if (target.hasAttribute("data-print")) print();
});
