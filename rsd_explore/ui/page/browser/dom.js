import {explained} from "./symbols.js"

/**
 * @typedef {import("./scene.js").SceneNode} SceneNode
 * @typedef {import("./page.js").Page} Page
 * @typedef {{el: HTMLElement, update: (node: SceneNode) => void}} Widget
 */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} [properties]
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const el = Object.assign(document.createElement(tag), properties)
  el.append(...children)
  return el
}

/** A test that is true when it is given something other than last time. */
export function changes() {
  /** @type {Map<string, string>} */
  const seen = new Map()
  return (/** @type {string} */ name, /** @type {unknown} */ value) => {
    const text = JSON.stringify(value ?? null)
    return seen.get(name) !== text && Boolean(seen.set(name, text))
  }
}

/**
 * Spans become text nodes, never markup.
 * @param {any} span
 * @param {(text: string) => (Node | string)[]} [words]  By default, symbols explain themselves.
 * @returns {(Node | string)[]}
 */
export function spans(span, words = explained) {
  if (Array.isArray(span)) return span.flatMap((part) => spans(part, words))
  if (!span) return []
  if (typeof span === "string") return words(span)
  if (span.math) return [typeset(["math", {}, [span.math]])]
  if (span.howTo) return words(span.howTo)
  if (span.bold !== undefined) return [element("b", {}, ...words(span.bold))]
  const symbol = element("b", {ariaHidden: "true"}, span.symbol)
  symbol.style.color = span.colour
  return [element("span", {className: "key"}, symbol, ...words(` ${span.meaning}`)), " "]
}

/**
 * A formula as MathML, from the tree that formulas.py has checked.
 * @type {(tree: [string, Record<string, string>, string | any[]]) => Element}
 */
function typeset([tag, attributes, content]) {
  const el = document.createElementNS("http://www.w3.org/1998/Math/MathML", tag)
  for (const [name, value] of Object.entries(attributes)) el.setAttribute(name, value)
  el.append(...typeof content === "string" ? [content] : content.map(typeset))
  return el
}

/**
 * A function that makes the children of `parent` match a list of nodes. A node that stays keeps
 * its element, and with it the focus and whatever was typed.
 * @param {HTMLElement} parent
 * @param {Page} page
 */
export function keeper(parent, page) {
  /** @type {Map<string, Widget>} */
  let kept = new Map()
  return (/** @type {any[]} */ nodes) => {
    /** @type {Map<string, Widget>} */
    const next = new Map()
    const placed = nodes.flat(Infinity).flatMap((node, position) => {
      if (!node) return []
      const own = node.control ?? (node.kind === "figure" ? node.name : position)
      const key = `${node.kind} ${node.tag ?? node.style} ${own}`
      const widget = kept.get(key) ?? page.create(node)
      next.set(key, widget)
      return [{node, widget}]
    })
    for (const [key, {el}] of kept) if (!next.has(key) && el.parentNode === parent) el.remove()
    placed.forEach(({node, widget}, position) => {
      const there = parent.children[position] ?? null
      if (there !== widget.el) parent.insertBefore(widget.el, there)
      widget.update(node)
    })
    kept = next
  }
}

/** @type {(node: SceneNode, page: Page) => Widget} */
export function box(first, page) {
  const el = element(first.tag), keep = keeper(el, page)
  let unfolded = false
  return {el, update(node) {
    if (node.unfold && !unfolded) el.open = true
    unfolded = node.unfold
    Object.assign(el, {className: node.name, role: node.role ?? null})
    if (node.remember) page.remembered.set(node.remember, node.children)
    keep(page.remembered.get(node.recall) ?? node.children)
  }}
}

/** @type {(node: SceneNode) => Widget} */
export function text(first) {
  const el = element(first.tag), changed = changes()
  return {el, update(node) {
    Object.assign(el, {className: node.name, role: node.role})
    if (changed("spans", node.spans)) el.replaceChildren(...spans(node.spans))
  }}
}

/** @type {(node: SceneNode) => Widget} */
export function thumbnail({matrix, colours, limit}) {
  const n = matrix.length, el = element("canvas", {width: n, height: n, className: "thumbnail"})
  const pen = /** @type {CanvasRenderingContext2D} */ (el.getContext("2d"))
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      const value = matrix[i][j] ?? matrix[j][i]
      pen.globalAlpha = value && Math.min(0.2 + Math.abs(value) / limit, 1)
      pen.fillStyle = colours[Number(value > 0)]
      pen.fillRect(j, i, 1, 1)
    }
  }
  return {el, update() {}}
}

/** @type {(node: SceneNode, page: Page) => Widget} */
export function table(_, page) {
  const grid = element("table"), el = element("div", {tabIndex: 0}, grid), changed = changes()
  // Cells hold the visitor's own names, which are no symbols of ours.
  const cells = (/** @type {"th" | "td"} */ tag, /** @type {any[]} */ row, ours = false) =>
    row.map((cell) => element(tag, {}, ...spans(cell, ours ? explained : (words) => [words])))
  return {el, update(node) {
    el.className = `table ${node.name}`
    const value = (/** @type {number} */ position) => node.values?.[position] ?? position
    if (changed("content", {...node, lit: null})) {
      grid.replaceChildren(element("tr", {}, ...cells("th", node.head, node.symbols)))
      node.rows.forEach((/** @type {any[]} */ row, /** @type {number} */ position) => {
        const line = grid.appendChild(element("tr", {}, ...cells("td", row)))
        if (node.points) {
          line.onpointerenter = line.onfocus = () => page.point(node.points, value(position))
          line.onpointerleave = line.onblur = () => page.point(node.points, null)
        }
        if (!node.act && !node.set && !node.switches && !node.changes) return
        const own = node.switches?.[position]
        const onclick = () => {
          if (own) page.set(own, !page.values[own])
          else if (node.changes) page.change(node.changes[position])
          else page.use(node, value(position))
        }
        Object.assign(line, {tabIndex: 0, onclick})
        line.onkeydown = ({key}) => { if (key === "Enter") line.click() }
      })
      for (const [i, j] of node.marks ?? []) grid.rows[i + 1]?.cells[j]?.classList.add("marked")
      for (const [i, j] of node.flaws ?? []) grid.rows[i + 1]?.cells[j]?.classList.add("flawed")
    }
    for (let i = 1; i < grid.rows.length; i++) {
      grid.rows[i].classList.toggle("lit", value(i - 1) === node.lit)
      grid.rows[i].classList.toggle("off", Boolean(page.values[node.switches?.[i - 1]]))
    }
  }}
}
