"use strict";
// Draws each figure from the specification inside it, and saves it on request.
const needlot = {
  async draw(figure) {
    const spec = JSON.parse(figure.querySelector("script").textContent);
    const place = figure.querySelector(".drawing");
    spec.width = Math.max(300, Math.min(620, place.clientWidth - 90));
    figure.drawn?.finalize();
    figure.drawn = await vegaEmbed(place, spec, { actions: false, renderer: "svg", ast: true });
  },
  drawAll(within) {
    return Promise.all([...within.querySelectorAll("figure.chart")].map(needlot.draw));
  },
  async save(figure, format) {
    if (format === "pdf") {
      figure.classList.add("printing");
      document.body.classList.add("one-chart");
      addEventListener("afterprint", () => {
        figure.classList.remove("printing");
        document.body.classList.remove("one-chart");
      }, { once: true });
      print();
      return;
    }
    const link = document.createElement("a");
    link.href = await figure.drawn.view.toImageURL(format, format === "png" ? 2 : 1);
    link.download = `${figure.id}.${format}`;
    link.click();
  },
};
document.addEventListener("click", ({ target }) => {
  if (target.dataset.save) needlot.save(target.closest("figure"), target.dataset.save);
});
needlot.ready = needlot.drawAll(document).then(() => { document.body.dataset.drawn = "yes"; });
