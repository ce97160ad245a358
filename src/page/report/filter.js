// Keeps the rows that have every word typed, and are of the kind chosen.
const [words, kind, count] = ["words", "kind", "count"].map((id) => document.getElementById(id));
const rows = [...document.querySelectorAll(".filtered > tbody > tr")].map((row) => ({
  row,
  text: [...row.querySelectorAll("td.text")].map((cell) => cell.textContent).join(" ").toLowerCase(),
}));

function filter() {
  const wanted = words.value.toLowerCase().split(/\s+/);
  for (const { row, text } of rows) {
    const isOfKind = !kind.value || row.dataset.kind === kind.value;
    row.hidden = !(isOfKind && wanted.every((word) => text.includes(word)));
  }
  const shown = rows.filter(({ row }) => !row.hidden).length;
  count.textContent = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
}

words.addEventListener("input", filter);
kind.addEventListener("input", filter);
filter();
