// Light or dark. The page follows the system until the user chooses the other.

import { button } from "../base/dom.js";

const THEME_KEY = "ouli-theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

export function themeButton() {
  const systemTheme = () => (systemIsDark.matches ? "dark" : "light");
  const otherTheme = () => (document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  const apply = () => {
    document.documentElement.dataset.theme = localStorage.getItem(THEME_KEY) ?? systemTheme();
    toggle.textContent = otherTheme() === "dark" ? "Dark" : "Light";
    toggle.title = `Change to the ${otherTheme()} theme`;
  };
  const choose = () => {
    if (otherTheme() === systemTheme()) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, otherTheme());
    apply();
  };
  const toggle = button("", choose, { class: "quiet" });
  systemIsDark.addEventListener("change", apply);
  apply();
  return toggle;
}
