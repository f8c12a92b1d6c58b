// The keys that steer the run. A control keeps the focus after a click, but only one reached by Tab keeps its keys.
const BUTTON_OF_KEY = { " ": "play", ArrowLeft: "back", ArrowRight: "step", r: "reset", R: "reset" };
let byPointer = false; // whether the focus was last moved by a mouse or a finger

function belongsToControl(key, control) {
  if (control.matches("[type=text], dialog, dialog *")) return true;
  if (control.matches("[type=number]")) return key.startsWith("Arrow");
  if (byPointer) return false;
  return control.matches("input, select") || (key === " " && control.matches("button"));
}

addEventListener("pointerdown", () => { byPointer = true; }, { capture: true });
addEventListener("keydown", (event) => {
  if (event.key === "Tab") byPointer = false;
  if (event.key === "Enter" && byPointer && event.target.matches("input")) event.target.blur(); // the typing is done
  const button = BUTTON_OF_KEY[event.key];
  if (!button || event.ctrlKey || event.metaKey || event.altKey || belongsToControl(event.key, event.target)) return;
  event.preventDefault();
  if (byPointer) event.target.blur();
  document.getElementById(button).click();
});

// A click on a number's little arrows is no wish to type in it.
for (const box of document.querySelectorAll("[type=number]")) {
  let before = box.value;
  box.onpointerdown = () => { before = box.value; };
  box.onclick = () => box.value === before || box.blur();
}
