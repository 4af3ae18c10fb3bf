"use strict";
// Moves the chosen point along the frontier. Every design was computed beforehand.
needlot.ready.then(() => {
  const find = (id) => document.getElementById(id);
  const stops = JSON.parse(find("stops").textContent);
  const slider = find("stop");
  const frontier = find("frontier").drawn.view;

  function change(view, name, changed) {
    view.data(name, view.data(name).map((row, at) => JSON.parse(JSON.stringify({ ...row, ...changed(at) }))));
    view.runAsync();
  }
  function show() {
    const stop = stops[slider.value];
    slider.setAttribute("aria-valuetext", stop.says);
    find("says").textContent = stop.says;
    find("moved").hidden = stop.chosen;
    find("command").textContent = stop.command;
    find("chances").innerHTML = stop.table; // escaped when the report was made
    for (const [name, title] of Object.entries(stop.titles)) needlot.retitle(find(name), title);
    change(frontier, "marks", (at) => (at === 0 ? stop.mark : {}));
    change(find("policy").drawn.view, "curve", (at) => ({ chance: stop.curve[at] }));
  }
  function point(event) {
    if (!event.buttons) return;
    const plot = find("frontier").querySelector("svg > g");
    const x = new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.getScreenCTM().inverse()).x;
    const distances = stops.map((stop) => Math.abs(stop.mark.targeting - frontier.scale("x").invert(x)));
    slider.value = distances.indexOf(Math.min(...distances));
    show();
  }
  slider.addEventListener("input", show);
  for (const kind of ["pointerdown", "pointermove"]) find("frontier").querySelector("svg").addEventListener(kind, point);
});
