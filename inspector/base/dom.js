// Every element is made here, and text enters the page only as text nodes. The Content-Security-Policy turns any
// assignment of markup into an error.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

/**
 * An attribute whose value is a function listens to the event of that name.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Attributes} [attributes] a string is the class
 * @param {...Child} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes } : attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  return fill(element, ...children);
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/** Leaves an unchanged text alone, so that a selection in it survives. @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {string} label @param {(event: MouseEvent) => unknown} click @param {Attributes} [attributes] */
export const button = (label, click, attributes) => h("button", { type: "button", click, ...attributes }, label);

/** @param {string} title @param {...Child} children */
export const section = (title, ...children) => h("section", "section", h("h3", {}, title), ...children);

/** What stands where there is nothing to show. @param {string} title @param {...Child} children */
export const blank = (title, ...children) => h("div", "blank", h("h2", {}, title), ...children);

/**
 * Fills `parent` with a long list one step at a time, with a button for the next step.
 * @param {HTMLElement} parent
 * @param {number} count
 * @param {number} step
 * @param {(from: number, to: number) => Node[]} render
 */
export function inSteps(parent, count, step, render, from = 0) {
  const to = Math.min(count, from + step);
  parent.append(...render(from, to));
  if (to === count) return parent;
  const showMore = () => {
    more.remove();
    inSteps(parent, count, step, render, to);
    /** @type {HTMLElement | null} */ (parent.querySelector(":scope > .more"))?.focus({ preventScroll: true });
  };
  const more = button(`Show more (${Math.floor((100 * to) / count)}% shown)`, showMore, { class: "more" });
  parent.append(more);
  return parent;
}
