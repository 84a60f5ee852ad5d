// What follows an author's initial, as in "S. Smith and T. Jones" or "S. Smith (1990)".
const SURNAME = "\\.\\s\\p{Lu}\\p{Ll}+\\s(?:and\\s\\p{Lu}\\.|et\\sal|\\()"
// In "by a factor of 4", the word is not the glossary's term.
const RATIO = "(?<=[Bb]y\\s(?:a|the|what)\\s)factor"
// A symbol stands alone: not inside a word, a number or a file's name. The longest one wins.
const SYMBOL = new RegExp(`(?<![\\p{L}\\p{M}\\d_'’]|\\w[./-])(?!${RATIO})(${
  Object.keys(SYMBOLS).sort((a, b) => b.length - a.length)
    .map((symbol) => symbol.replace(/[.+()|]/g, "\\$&").replaceAll(" ", "\\s")).join("|")
})(?![\\p{L}\\p{M}\\d_]|[./]\\w|${SURNAME})`, "u")

/**
 * A text with each symbol in an element of its own.
 * @param {string} text
 * @returns {(Node | string)[]}
 */
export const explained = (text) => text.split(SYMBOL).map((part, k) =>
  k % 2 ? wrapped("abbr", ...subscripted(part)) : part)

/**
 * A text with real subscripts in η_L, η_U and r_heur. The underscore stays, unseen, for copying.
 * @type {(text: string) => (Node | string)[]}
 */
export const subscripted = (text) => text.split(/(?<=η)_([LU])|(?<=\br)_(heur)/).filter((part) => part !== undefined)
  .map((part, k) => k % 2 ? wrapped("sub", wrapped("span", "_"), part) : part)

/** @type {(tag: string, ...children: (Node | string)[]) => HTMLElement} */
function wrapped(tag, ...children) {
  const el = document.createElement(tag)
  el.append(...children)
  return el
}

/** @type {(el: Element) => string} */
const plainSpaces = (el) => `${el.textContent}`.replace(/\s/g, " ")

/**
 * Whether a lesson is asking about a term, whose meaning might then give the answer away.
 * @type {(root: HTMLElement, term: string) => boolean}
 */
const inQuestion = (root, term) =>
  [...root.querySelectorAll(".lesson .question:has(.ask) :is(h2, .ask p, .ask button)")]
    .some((el) => plainSpaces(el).split(SYMBOL).some((part) => part.toLowerCase() === term.toLowerCase()))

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
    const term = plainSpaces(symbol)
    const meaning = inQuestion(root, term) ? "This is explained once you have chosen an answer." : SYMBOLS[term]
    tip.replaceChildren(...subscripted(meaning))
    const at = symbol.getBoundingClientRect(), page = root.getBoundingClientRect()
    const fits = at.bottom + tip.offsetHeight + 6 < innerHeight
    tip.style.left = `${Math.max(Math.min(at.left - page.left, page.width - tip.offsetWidth - 8), 0)}px`
    tip.style.top = `${(fits ? at.bottom + 6 : at.top - tip.offsetHeight - 6) - page.top}px`
  }
  for (const type of ["pointerover", "click"]) root.addEventListener(type, follow)
  root.addEventListener("mouseleave", () => { tip.hidden = true })
  root.addEventListener("keydown", () => { tip.hidden = true })
}
