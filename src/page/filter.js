// Keeps the rows that have every word typed.
const rows = [...document.querySelectorAll(".filtered tbody tr")].map((row) => [
  row,
  [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase(),
]);
document.getElementById("filter").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const [row, text] of rows) row.hidden = !words.every((word) => text.includes(word));
});
