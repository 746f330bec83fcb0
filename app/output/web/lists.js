// Lists of candidates, each with a button that adds or removes it.
import { add } from "./elements.js";

// Fill a list with these dots. A button calls `toggle(dot)`.
export function fillList(list, dots, toggle) {
  const focusedRow = [...list.children].findIndex((row) => row.contains(document.activeElement));
  list.replaceChildren();
  for (const dot of dots) {
    const row = add(list, "li");
    const words = add(row, "span");
    add(words, "strong", {}, dot.name);
    const facts = [...(dot.isInstalled ? ["installed"] : []), dot.where, ...dot.facts];
    facts.forEach((fact, k) => {
      words.append(" ");
      add(words, "small", {}, k + 1 < facts.length ? `${fact},` : fact);
    });
    const verb = dot.isChosen ? "Remove" : "Add";
    const button = add(
      row,
      "button",
      { type: "button", "aria-label": `${verb} ${dot.name}` },
      verb,
    );
    button.addEventListener("click", () => toggle(dot));
  }
  if (focusedRow < 0) return;
  // The keyboard stays where it was, although the rows are new.
  const buttons = list.querySelectorAll("button");
  (buttons[Math.min(focusedRow, buttons.length - 1)] ?? list).focus({ preventScroll: true });
}
