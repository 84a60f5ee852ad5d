import {changes, element, spans} from "./dom.js"
import {clamp} from "./scene.js"

/**
 * @typedef {import("./scene.js").SceneNode} SceneNode
 * @typedef {import("./page.js").Page} Page
 * @typedef {import("./dom.js").Widget} Widget
 */

/** @type {(node: SceneNode, page: Page) => Widget} */
export function button(node, page) {
  const el = element("button", {type: "button"})
  el.onclick = () => {
    if (node.sends) page.upload(node, new Blob([page.values[node.sends] ?? ""]), null)
    else page.use(node, node.value)
  }
  return {el, update(next) {
    node = next
    if (el.textContent !== node.label) el.textContent = node.label
    el.dataset.hint = node.hint
    // Unlike `disabled`, this leaves the keyboard's focus where it is.
    Object.assign(el, {
      ariaDisabled: node.act || node.set || node.changes ? null : "true",
      ariaKeyShortcuts: node.key ?? null,
      ariaLabel: node.spoken ?? null,
      ariaDescription: node.hint,
      className: node.main ? "main" : "",
      role: node.role ?? null,
      [node.role === "tab" ? "ariaSelected" : "ariaPressed"]: node.pressed?.toString() ?? null,
    })
  }}
}

/** @type {() => Widget} */
export function link() {
  const el = element("a")
  return {el, update(node) {
    // The address is taken as a file's name, so it can never name a script or another host.
    Object.assign(el, {textContent: node.label, href: `./${node.address}`, className: node.main ? "main" : ""})
    el.ariaKeyShortcuts = node.key ?? null
  }}
}

/** @type {(node: SceneNode, page: Page) => Widget} */
export function upload(node, page) {
  const input = element("input", {type: "file", hidden: true})
  const opener = element("button", {type: "button", onclick: () => input.click()})
  input.onchange = () => {
    const file = input.files?.[0]
    if (file) page.upload(node, file, file.name).finally(() => { input.value = "" })
  }
  const el = element("span", {}, opener, input)
  return {el, update(next) {
    node = next
    el.className = node.name
    opener.textContent = node.label
    opener.dataset.hint = node.hint
  }}
}

/** @type {Record<string, () => any>} */
const INPUTS = {
  // A browser's own number field drops a decimal comma unseen, and so reads 0,05 as 5.
  number: () => element("input", {type: "text", role: "spinbutton", inputMode: "decimal", autocomplete: "off"}),
  text: () => element("input", {type: "text"}),
  area: () => element("textarea", {rows: 3}),
  switch: () => element("input", {type: "checkbox", role: "switch"}),
  slider: () => element("input", {type: "range"}),
  select: () => element("select"),
}

/**
 * `options` lists [label, value] for a select, and for a slider that has stops. A slider that `reads`
 * shows its value. `initial` is the value of a control of the page's own, until it is set.
 * `along` may hold, for each value, other controls to set with it.
 * @type {(node: SceneNode, page: Page) => Widget}
 */
export function field(node, page) {
  const input = INPUTS[node.style](), changed = changes()
  const name = element("span"), help = element("small"), reading = element("b", {ariaHidden: "true"})
  const label = element("label", {}, name, input, ...node.reads ? [reading] : [])
  const el = element("div", {className: `field ${node.style} ${node.control}-field`}, label, help)
  const typed = ["number", "text", "area"].includes(node.style)
  // `draft` is what the visitor last sent, and `edited` whether they have typed since.
  let draft = "", edited = false
  const commit = () => {
    if (typed && !edited) return
    edited = false
    let value = node.style === "switch" ? input.checked : draft = input.value
    if (node.options) value = node.options[value][1]
    else if (node.style === "number") value = typedNumber(value, node.step === 1)
    else if (node.style === "slider") value = input.valueAsNumber
    page.change({[node.control]: value, ...node.along?.[value]}, node.style === "slider")
  }
  const spin = (/** @type {number} */ by) => {
    if (input.disabled) return
    const value = Number(typedNumber(input.value, false)) || 0
    input.value = clamp(Number((value + by).toPrecision(12)), node.min ?? -Infinity, node.max ?? Infinity)
    edited = true
    commit()
  }
  if (node.style === "number") {
    const arrow = (/** @type {number} */ by) => element("i", {onclick: () => spin(by)}, by > 0 ? "▴" : "▾")
    // A click in a label would go on to the field, and open a phone's keyboard.
    const onclick = (/** @type {Event} */ event) => event.preventDefault()
    label.append(element("div", {className: "spin", ariaHidden: "true", onclick}, arrow(1), arrow(-1)))
  }
  // An area that grew only on losing the focus would move a button away from under the click.
  const fitRows = () => { input.rows = clamp(input.value.split("\n").length + 1, 3, 7) }
  input.oninput = () => {
    edited = true
    if (node.style === "slider") commit()
    if (node.style === "area") fitRows()
  }
  if (node.style !== "slider") input.onchange = commit
  if (typed) {
    // The browser reports no change if the old value is typed again, but that ends an error.
    input.onblur = commit
    input.onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key === "Enter" && node.style !== "area") commit()
      if (node.style !== "number" || !["ArrowUp", "ArrowDown"].includes(event.key)) return
      event.preventDefault()
      spin(event.key === "ArrowUp" ? 1 : -1)
    }
  }
  return {el, update(next) {
    node = next
    // Refused text stays while its error does, so that it can be mended. A number goes back.
    const invalid = ["text", "area"].includes(node.style) && page.invalid.includes(node.control)
    const value = invalid ? draft : page.values[node.control] ?? node.initial ?? ""
    input.ariaInvalid = invalid ? "true" : null
    const described = changed("node", node)
    if (described) {
      name.replaceChildren(...spans(input.ariaLabel = node.label))
      el.dataset.hint = input.ariaDescription = node.hint
      help.textContent = node.bare ? "" : node.hint
      input.disabled = Boolean(node.disabled) || node.max === 0
      if (node.style === "select") {
        /** @type {any[][]} */
        const options = node.options
        input.replaceChildren(...options.map(([words], k) => new Option(words, `${k}`)))
      } else if (node.style === "slider") {
        Object.assign(input, {min: node.min ?? 0, max: node.max ?? node.options.length - 1})
      } else if (node.style === "number") {
        Object.assign(input, {ariaValueMin: node.min, ariaValueMax: node.max})
      }
    }
    if (node.keys) page.cursor = node
    // Only a new value is written, so that a redraw never disturbs typing.
    if (!changed("value", value) && !described) return
    if (node.style === "switch") input.checked = value
    else input.value = node.options ? position(node.options, value) : value
    if (node.style === "number") input.ariaValueNow = typeof value === "number" ? value : null
    if (node.style === "area") fitRows()
    if (node.reads) reading.textContent = input.ariaValueText = node.options?.[input.value][0] ?? `${value}`
  }}
}

/**
 * The number in a text, with a decimal point or comma. Any other text is returned as it is, so that
 * the server says why it is refused. That includes 1,000 and 1.000, which may mean 1 or a thousand.
 * @type {(text: string, whole: boolean) => number | string}
 */
function typedNumber(text, whole) {
  const plain = text.trim().replace("−", "-"), value = Number(plain.replace(",", "."))
  const doubtful = (whole ? /[.,]\d{3}$/ : /^[1-9]\d{0,2},\d{3}$/).test(plain)
  return /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(plain) && Number.isFinite(value) && !doubtful ? value : text
}

/**
 * The position of the option that is `value`, or for a slider's rising stops the next one up.
 * @type {(options: any[][], value: any) => number}
 */
const position = (options, value) =>
  options.findIndex(([, stop]) => typeof stop === "number" ? stop >= value : stop === value)
