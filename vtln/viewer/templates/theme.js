// Follows the system's theme until the button is pressed. Canvases listen for "themechange".
{
  const STORAGE_KEY = "vtln-theme";
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  let chosen = null;
  try {
    chosen = localStorage.getItem(STORAGE_KEY);
  } catch {
    // Storage is blocked, so a choice lasts until the page is reloaded.
  }
  const systemTheme = () => (system.matches ? "dark" : "light");
  const apply = () => {
    root.dataset.theme = chosen || systemTheme();
    dispatchEvent(new Event("themechange"));
  };
  apply();
  system.addEventListener("change", apply);
  document.getElementById("theme").onclick = () => {
    const wanted = root.dataset.theme === "dark" ? "light" : "dark";
    // Switching back to the system's theme follows the system again.
    chosen = wanted === systemTheme() ? "" : wanted;
    apply();
    try {
      localStorage.setItem(STORAGE_KEY, chosen);
    } catch {
      // As above.
    }
  };
}
