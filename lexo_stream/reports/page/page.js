// The page as a whole: it draws the charts as they come into view, and filters the cards.
const { charts, axes, near } = JSON.parse(document.getElementById("data").dataset.json);
const drawn = new Map();
const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target)));

function draw(card) {
  const data = charts[card.dataset.series];
  if (!data || !card.offsetWidth) return;
  if (!drawn.has(card)) drawn.set(card, new Chart(card, data, axes[data.axis], near));
  drawn.get(card).draw();
}

const arrivals = new IntersectionObserver(
  (entries) => entries.forEach(({ target, isIntersecting }) => isIntersecting && resizes.observe(target)),
  { rootMargin: "2000px" },
);
const figures = [...document.querySelectorAll("figure")];
figures.forEach((card) => arrivals.observe(card));
figures.slice(0, 24).forEach(draw);
addEventListener("beforeprint", () => figures.forEach(draw));

const filter = document.getElementById("filter");
const sections = [...document.querySelectorAll("section")].map((section) => ({
  section,
  cards: [...section.querySelectorAll("figure")].map((card) => ({
    card,
    name: (card.querySelector("h3").title || card.querySelector("h3").textContent).toLowerCase(),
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
