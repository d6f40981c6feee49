// Swap precomputed frames as the sliders move. Each explorer carries a copy of this script.
for (const explorer of document.querySelectorAll(".irlmfd-explorer:not([data-ready])")) {
  explorer.dataset.ready = "";
  const { stops, frames } = JSON.parse(explorer.querySelector("script[type$=json]").textContent);
  const sliders = [...explorer.querySelectorAll("input")];
  const update = () => {
    let index = 0;
    sliders.forEach((slider, k) => {
      const text = stops[k][slider.valueAsNumber];
      slider.nextElementSibling.textContent = text;
      slider.setAttribute("aria-valuetext", text);
      index = index * stops[k].length + slider.valueAsNumber;
    });
    explorer.querySelector("img").src = frames[index].image;
    explorer.querySelector(".irlmfd-note").textContent = frames[index].note;
  };
  for (const slider of sliders) {
    slider.addEventListener("input", update);
    // Otherwise the arrow keys also turn the page, or change the cell in JupyterLab.
    slider.addEventListener("keydown", (event) => event.stopPropagation());
  }
  update();
}
