// Follows the system's theme until the button is pressed. Canvases listen for "themechange".
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const setDark = (dark) => {
    root.dataset.theme = dark ? "dark" : "light";
    dispatchEvent(new Event("themechange"));
  };
  setDark(system.matches);
  system.addEventListener("change", () => setDark(system.matches));
  document.getElementById("theme").onclick = () => setDark(root.dataset.theme !== "dark");
}
