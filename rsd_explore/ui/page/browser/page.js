import {button, field, link, upload} from "./controls.js"
import {box, element, keeper, table, text, thumbnail} from "./dom.js"
import {excerpt} from "./excerpt.js"
import {figure} from "./figure.js"
import {playground} from "./playground.js"
import {loadProgress, saveProgress} from "./progress.js"
import {clamp, resolve} from "./scene.js"
import {sketch} from "./sketch.js"
import {save} from "./slide.js"
import {explainWithin, subscripted} from "./symbols.js"

/**
 * @typedef {import("./scene.js").Dict} Dict
 * @typedef {import("./scene.js").SceneNode} SceneNode
 * @typedef {import("./dom.js").Widget} Widget
 */

/** @type {Record<string, (node: SceneNode, page: Page) => Widget>} */
const KINDS = {box, text, table, button, link, field, upload, figure, thumbnail, excerpt, playground, sketch}
// A dragged control is reported to the server at most this often, in milliseconds.
const REPORT_EVERY = 200
const PLAY_EVERY = 600
const KEPT_EXPLANATIONS = 10
// Encoded, a chunk stays under the size of message that Bokeh's and Jupyter's servers accept.
const CHUNK = 3 * 2 ** 20
// Sans-serif fonts draw ν like a Latin v. A font can be added only to the whole document.
const ITALICS = ["Times New Roman Italic", "Liberation Serif Italic", "Noto Serif Italic", "DejaVu Serif Italic"]
const NU_ONLY = {unicodeRange: "U+3BD", sizeAdjust: "118%"}
const NU = new FontFace("rsd-nu", ITALICS.map((name) => `local("${name}")`).join(), NU_ONLY)

/** Draws scenes and holds the controls' values. With no `send`, it works alone. */
export class Page {
  /** @param {(message: Dict) => void} [send] */
  constructor(send) {
    this.send = send
    this.body = element("div", {className: "content"})
    this.el = element("div", {className: "rsd", tabIndex: -1})
    this.el.append(element("style", {}, STYLE), this.body)
    this.keep = keeper(this.body, this)
    /** @type {Map<string, any>} */
    this.pieces = new Map()
    /** @type {Map<string, Widget>} Plots are slow to make, so they outlive their view. */
    this.figures = new Map()
    /** @type {Map<string, SceneNode[]>} The children of each box with `remember`, for a box with `recall`. */
    this.remembered = new Map()
    /** @type {Dict} */
    this.values = {}
    /** @type {Map<string, number>} For each control changed here, the message that carries it. */
    this.unconfirmed = new Map()
    /** @type {SceneNode | null} The slider that the arrow keys move. */
    this.cursor = null
    this.look = {size: 13, font: "", ink: "", paper: ""}
    this.root = ""
    /** @type {string[]} The controls that the server has. Others are this page's own. */
    this.served = []
    /** @type {string[]} The controls whose last values the server has refused. */
    this.invalid = []
    /** @type {[number, () => void][]} What waits for the server to hear a message. */
    this.awaited = []
    this.sent = this.timer = this.player = 0
    this.whole = false
    /** Names the words of the lesson that are on screen. `turning` says that others were asked for. */
    this.words = ""
    this.turning = false
    /** @type {(values: Dict) => void} Hears of each change that is made on the page. */
    this.onchange = () => {}

    document.fonts.add(NU)
    NU.load().catch(() => {})
    this.el.addEventListener("keydown", (event) => this.whole || this.press(event))
    for (const type of ["pointerover", "focusin"]) this.el.addEventListener(type, (event) => this.hint(event))
    explainWithin(this.el)
    new ResizeObserver(() => requestAnimationFrame(() => {
      this.measure()
      this.draw()
    })).observe(this.el)
  }

  /** Fill the window and take all its keys, since the page has nothing else. */
  takeOver() {
    if (this.whole) return
    this.whole = true
    this.el.classList.add("whole")
    document.head.append(element("meta", {name: "viewport", content: "width=device-width, initial-scale=1"}))
    document.addEventListener("keydown", (event) => this.press(event))
    const {said, ...progress} = loadProgress()
    Object.assign(this.values, progress)
    this.remembered = new Map(said)
    this.measure()
  }

  /** @param {Dict} message  See `message` in scene.py. */
  receive(message) {
    for (const name of message.drop ?? []) this.pieces.delete(name)
    for (const [name, tree] of Object.entries(message.pieces)) this.pieces.set(name, tree)
    for (const [name, number] of this.unconfirmed) if (number <= message.heard) this.unconfirmed.delete(name)
    for (const [name, value] of Object.entries(message.values)) {
      if (!this.unconfirmed.has(name)) this.values[name] = value
    }
    for (const [number, go] of this.awaited) if (number <= message.heard) go()
    this.awaited = this.awaited.filter(([number]) => !(number <= message.heard))
    this.root = message.root
    this.invalid = message.invalid ?? []
    this.served = Object.keys(message.values)
    this.draw()
    for (const {name, data} of message.files ?? []) save(name, new Blob([decoded(data)]))
  }

  draw() {
    if (!this.root) return
    if (this.el.dataset.theme !== `${this.values.theme}`) this.measure()
    this.cursor = null
    this.keep([resolve({"#": this.root}, this.pieces, this.values)])
    // Votes that arrive later take room from the words, which must then be scrolled again.
    const words = [...this.el.querySelectorAll(".question, .poll")].map((el) => el.className).join()
    if (words === this.words) return
    this.words = words
    if (words) this.turned()
  }

  /** Read the font and the colours that the plots must match. */
  measure() {
    this.el.dataset.theme = this.values.theme
    const style = getComputedStyle(this.el)
    const size = Math.round(0.87 * parseFloat(style.fontSize)) || 13
    this.look = {size, font: style.fontFamily, ink: style.color, paper: style.backgroundColor}
  }

  /** @param {SceneNode} node */
  create(node) {
    if (node.kind !== "figure") return KINDS[node.kind](node, this)
    const widget = this.figures.get(node.name) ?? figure(node, this)
    this.figures.set(node.name, widget)
    return widget
  }

  /** @type {(node: SceneNode, value: any) => void} */
  use(node, value) {
    // A button that has both sets a control as a shortcut, which an edit on its way may outdate.
    const outdated = node.act && [...this.unconfirmed.keys()].some((name) => name !== "cursor")
    if (node.changes) this.change(node.changes, false, node.act ? {act: node.act, value} : {})
    else if (node.set && !outdated) this.change({[node.set]: value}, node.set === "cursor")
    else if (node.act) this.report({act: node.act, value})
  }

  /** @type {(name: string, value: any, dragged?: boolean) => void} */
  set(name, value, dragged = false) {
    this.change({[name]: value}, dragged)
  }

  /**
   * Set a control of the page's own to what the pointer is on.
   * @type {(name: string, value: any) => void}
   */
  point(name, value) {
    if ((this.values[name] ?? null) !== value) this.set(name, value)
  }

  /** @type {(values: Dict, dragged?: boolean, intent?: Dict) => void} */
  change(values, dragged = false, intent = {}) {
    Object.assign(this.values, values)
    if ("playing" in values) this.play()
    this.turning ||= "part" in values || "lesson" in values
    this.draw()
    const guesses = Object.entries(values).filter(([name]) => name.startsWith("guess "))
    if (this.whole && guesses.length) saveProgress(Object.fromEntries(guesses))
    const served = this.send ? Object.keys(values).filter((name) => this.served.includes(name)) : []
    for (const name of served) this.unconfirmed.set(name, this.sent + 1)
    this.onchange(values)
    if (!served.length) return
    if (!dragged) this.report(intent)
    else this.timer ||= setTimeout(() => this.report({}), REPORT_EVERY)
  }

  /** A lesson has other words on screen: keep the place, and show their beginning or the reply. */
  turned() {
    const place = {[`place ${this.values.lesson}`]: this.values.part}
    Object.assign(this.values, place)
    if (this.whole) saveProgress({...place, said: [...this.remembered].slice(-KEPT_EXPLANATIONS)})
    const words = /** @type {Element} */ (this.el.querySelector(".question .column"))
    const reply = words.querySelector(".asked"), top = (/** @type {Element} */ el) => el.getBoundingClientRect().top
    words.scrollTo(0, 0)
    if (reply) words.scrollTo(0, top(reply) - top(words))
    // The window is moved only for a visitor who has asked, since it may be a notebook's.
    if (this.turning && reply) words.querySelector(".answer")?.scrollIntoView({block: "nearest"})
    else if (this.turning && top(this.el) < 0) this.el.scrollIntoView()
    this.turning = false
  }

  /** @param {Dict} intent  Sent after the values that the server has not been told. */
  report(intent) {
    clearTimeout(this.timer)
    this.timer = 0
    const number = ++this.sent, fresh = [...this.unconfirmed].filter(([, due]) => due === number)
    const set = fresh.map(([name]) => [name, this.values[name]])
    this.send?.({number, set: Object.fromEntries(set), ...intent})
  }

  /** @type {(node: SceneNode, content: Blob, name: string | null) => Promise<void>} */
  async upload(node, content, name) {
    // One byte past the limit is enough for the server to refuse it.
    const size = Math.min(content.size, node.limit + 1)
    for (let start = 0; start === 0 || start < size; start += CHUNK) {
      if (size > CHUNK) this.say("sending", `Sending ${name ?? "the text"}: ${Math.round(100 * start / size)}%`)
      const data = await encoded(content.slice(start, Math.min(start + CHUNK, size)))
      this.report({act: node.act, file: name, start, data, last: start + CHUNK >= size})
      // A notebook would merge the waiting chunks into one message, which is too large for it.
      await new Promise((done) => this.awaited.push([this.sent, () => done(null)]))
    }
    this.say("sending", "")
  }

  /**
   * Show a line of the browser's own over the page, or with no `words` remove it.
   * @type {(name: string, words: string) => void}
   */
  say(name, words) {
    this.el.querySelector(`:scope > .${name}`)?.remove()
    if (words) this.el.append(element("p", {className: `banner ${name}`, role: "alert"}, words))
  }

  /** Move the cursor along by itself while `playing`, from the start if it is at the end. */
  play() {
    clearInterval(this.player)
    if (!this.values.playing) return
    if (this.values.cursor >= this.cursor?.max) this.values.cursor = 0
    this.player = setInterval(() => {
      if (this.values.cursor < this.cursor?.max) this.set("cursor", this.values.cursor + 1)
      else this.set("playing", false)
    }, PLAY_EVERY)
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const from = /** @type {HTMLInputElement} */ (event.composedPath()[0]), letter = event.key?.length === 1
    const passes = from.type === "checkbox" || (letter && from.type === "range")
    // A presenter's clicker sends these keys. It must never change the control that was used last.
    const paging = /^Page(Up|Down)$/.test(event.key) && (Boolean(this.words) || from.matches?.("select"))
    const typing = from.matches?.("input, textarea, select") && !passes && !paging
    if (typing || event.ctrlKey || event.metaKey || event.altKey) return
    const last = this.cursor?.max, at = Math.min(this.values.cursor, last)
    /** @type {Record<string, number>} */
    const moves = this.cursor ? {ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: last} : {}
    const buttons = /** @type {HTMLElement[]} */ ([...this.el.querySelectorAll("button, a")])
    const pressed = buttons.find((el) => el.ariaKeyShortcuts === shortcutOf(event))
    if (pressed) pressed.click()
    else if (event.key in moves) this.set("cursor", clamp(moves[event.key], 0, last), true)
    else if (!paging) return
    event.preventDefault()
    event.stopPropagation()
  }

  /** @param {Event} event  Help goes in the header, where it covers nothing. */
  hint(event) {
    const owner = /** @type {HTMLElement | null} */ (/** @type {Element} */ (event.target).closest("[data-hint]"))
    const line = this.el.querySelector(".hint")
    // A finger rests on nothing, so its help would never make way for the problem again.
    const touched = matchMedia("(hover: none)").matches
    if (line) line.replaceChildren(...subscripted(touched ? "" : owner?.dataset.hint ?? ""))
    else if (owner) owner.title = owner.dataset.hint ?? ""
  }
}

/**
 * A layout without Latin letters, such as the Russian one, goes by where the key is.
 * @type {(event: KeyboardEvent) => string}
 */
function shortcutOf({key = "", code}) {
  const foreign = /^[^\p{Script=Latin}\p{Script=Common}]+$/u.test(key) && code.startsWith("Key")
  return (foreign ? code.slice(3) : key).toLowerCase()
}

/** @type {(base64: string) => Uint8Array<ArrayBuffer>} */
export const decoded = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))

/** @type {(content: Blob) => Promise<string>} */
const encoded = (content) => new Promise((done, fail) => {
  const reader = new FileReader()
  reader.onload = () => done(String(reader.result).split("base64,")[1] ?? "")
  reader.onerror = fail
  reader.readAsDataURL(content)
})
