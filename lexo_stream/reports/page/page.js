"use strict";
const filter = document.getElementById("filter");
const sections = [...document.querySelectorAll("section")].map((section) => ({
  section,
  cards: [...section.querySelectorAll("figure")].map((card) => ({
    card,
    name: card.querySelector("h3").textContent.toLowerCase(),
  })),
}));
const folds = [...document.querySelectorAll("details")].map((fold) => ({ fold, open: fold.open }));

filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = new Set();
  for (const { section, cards } of sections) {
    for (const { card, name } of cards) {
      card.hidden = !words.every((word) => name.includes(word));
      if (!card.hidden) matches.add(name);
    }
    section.hidden = words.length > 0 && cards.every(({ card }) => card.hidden);
  }
  for (const { fold, open } of folds) {
    fold.open = words.length > 0 || open;
    fold.hidden = words.length > 0 && !fold.querySelector("figure:not([hidden])");
  }
  document.getElementById("matches").textContent = words.length ? `Matching series: ${matches.size}` : "";
});
