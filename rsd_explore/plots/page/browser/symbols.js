// A symbol stands alone: not inside a word, a number or a file's name. The longest one wins.
const SYMBOL = new RegExp(`(?<![\\p{L}\\p{M}\\d_'’]|\\w[./-])(${
  Object.keys(SYMBOLS).sort((a, b) => b.length - a.length)
    .map((symbol) => symbol.replace(/[.+()|]/g, "\\$&").replaceAll(" ", "\\s")).join("|")
})(?![\\p{L}\\p{M}\\d_]|[./]\\w)`, "u")

/**
 * A text with each symbol in an element of its own.
 * @param {string} text
 * @returns {(Node | string)[]}
 */
export const explained = (text) => text.split(SYMBOL).map((part, k) =>
  k % 2 ? Object.assign(document.createElement("abbr"), {textContent: part}) : part)

/**
 * Show the meaning of the symbol that is hovered over or tapped.
 * @param {HTMLElement} root
 */
export function explainWithin(root) {
  const tip = Object.assign(document.createElement("p"), {className: "tip", role: "tooltip", hidden: true})
  root.append(tip)
  const follow = (/** @type {Event} */ event) => {
    const symbol = /** @type {Element} */ (event.target).closest("abbr")
    tip.hidden = !symbol
    if (!symbol) return
    tip.textContent = SYMBOLS[`${symbol.textContent}`.replace(/\s/g, " ")]
    const at = symbol.getBoundingClientRect(), page = root.getBoundingClientRect()
    const fits = at.bottom + tip.offsetHeight + 6 < innerHeight
    tip.style.left = `${Math.max(Math.min(at.left - page.left, page.width - tip.offsetWidth - 8), 0)}px`
    tip.style.top = `${(fits ? at.bottom + 6 : at.top - tip.offsetHeight - 6) - page.top}px`
  }
  for (const type of ["pointerover", "click"]) root.addEventListener(type, follow)
  root.addEventListener("mouseleave", () => { tip.hidden = true })
  root.addEventListener("keydown", () => { tip.hidden = true })
}
