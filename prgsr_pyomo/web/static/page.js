// The page works without this file. It adds the keys, and keeps one gesture to one answer.
const busy = () => document.body.classList.contains("busy");

// Each page is a new question or result, so it starts at its top.
history.scrollRestoration = "manual";

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || busy()) return;
  const key = CSS.escape(event.key.toLowerCase());
  document.querySelector(`button[aria-keyshortcuts="${key}"]`)?.click();
});

// The second half of a double click may land on the next question.
addEventListener("click", (event) => {
  if (event.target.closest("button") && (event.detail > 1 || busy())) event.preventDefault();
});

addEventListener("submit", () => {
  document.body.classList.add("busy");
  document.querySelector("[role=status]").textContent = "One moment…";
});

addEventListener("pageshow", (event) => {
  if (event.persisted) location.reload();
});
