// What the sketches share: axes in SVG, dragging, sliders and legends.
import {element, spans} from "./dom.js"
import {clamp} from "./scene.js"

/** @typedef {number[]} Point */

/** @type {Record<string, Point>} */
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}
// The room for the numbers and the names of the axes, in the SVG's units.
const MARGIN = {left: 40, right: 10, top: 30, bottom: 44}

/** A pair of axes. Marks are given in the units of the data, and styled by class in sketch.css. */
export class Chart {
  /**
   * @param {Point} size  The width and the height of the plotted area, in the SVG's units.
   * @param {[string, number, number]} x  The name of the axis, and its two ends.
   * @param {[string, number, number]} y
   */
  constructor([width, height], [xName, ...x], [yName, ...y]) {
    this.size = [width, height]
    this.ranges = [x, y]
    const {left, right, top, bottom} = MARGIN
    this.el = shape("svg", {viewBox: `${-left} ${-top} ${left + width + right} ${top + height + bottom}`, role: "img"})
    this.el.ariaLabel = `${yName} against ${xName}`
    // An inner SVG clips the marks.
    this.marks = shape("svg", {width, height})
    for (const value of roundValues(x)) {
      const [at] = this.pixel([value, 0])
      this.el.append(shape("path", {class: value ? "grid" : "axis", d: `M${at} 0V${height}`}))
      this.el.append(shape("text", {x: at, y: height + 13}, written(value)))
    }
    for (const value of roundValues(y)) {
      const [, at] = this.pixel([0, value])
      this.el.append(shape("path", {class: value ? "grid" : "axis", d: `M0 ${at}H${width}`}))
      this.el.append(shape("text", {class: "before", x: -6, y: at}, written(value)))
    }
    this.el.append(shape("text", {x: width / 2, y: height + 33}, xName), this.marks)
    this.el.append(shape("text", {class: "after", x: 4 - left, y: -19}, yName))
  }

  /** @type {(point: Point) => Point} */
  pixel(point) {
    const [across, up] = this.ranges.map(([low, high], k) => (point[k] - low) / (high - low) * this.size[k])
    return [across, this.size[1] - up]
  }

  /** @type {(pixel: Point) => Point} */
  point([across, down]) {
    const shares = [across / this.size[0], 1 - down / this.size[1]]
    return this.ranges.map(([low, high], k) => low + shares[k] * (high - low))
  }

  /** @param {(SVGElement | SVGElement[] | false)[]} marks */
  draw(...marks) {
    this.marks.replaceChildren(...marks.flatMap((mark) => mark || []))
  }

  /** @type {(look: string, points: Point[]) => SVGElement} */
  line(look, points) {
    return shape("polyline", {class: look, points: points.map((point) => this.pixel(point)).join(" ")})
  }

  /** @type {(look: string, points: Point[]) => SVGElement} */
  area(look, points) {
    return shape("polygon", {class: look, points: points.map((point) => this.pixel(point)).join(" ")})
  }

  /**
   * A dot with its name, in which an underscore starts a subscript. A `handle` is larger.
   * @type {(look: string, point: Point, name?: string, offset?: Point) => SVGElement[]}
   */
  dot(look, point, name = "", [right, up] = [16, 16]) {
    const [cx, cy] = this.pixel(point), [letter, subscript = ""] = name.split("_")
    const label = shape("text", {class: "name", x: cx + right, y: cy - up}, letter)
    label.append(shape("tspan", {dy: 5}, subscript))
    return [shape("circle", {class: look, cx, cy, r: look.includes("handle") ? 9 : 5}), label]
  }

  /**
   * Let the student move a point, which `moved` draws. It is drawn at `start` at once.
   * @type {(name: string, start: Point, moved: (point: Point) => void) => void}
   */
  offer(name, start, moved) {
    let at = this.pixel(start)
    const move = (/** @type {Point} */ to) => {
      at = to.map((value, k) => clamp(value, 0, this.size[k]))
      moved(this.point(at))
    }
    makeMovable(this.el, move, ([right, up]) => move([at[0] + 8 * right, at[1] - 8 * up]))
    this.el.ariaLabel = `${name}. Drag it, or move it with the arrow keys.`
    moved(start)
  }
}

/**
 * Report each drag by mouse or finger, in the SVG's units, and each arrow key, as (right, up).
 * @type {(svg: SVGSVGElement, dragged: (to: Point) => void, pressed: (arrow: Point) => void) => void}
 */
export function makeMovable(svg, dragged, pressed) {
  place(svg, {role: "application", tabindex: 0})
  svg.onpointerdown = svg.onpointermove = (event) => {
    if (event.type === "pointerdown") svg.setPointerCapture(event.pointerId)
    if (!svg.hasPointerCapture(event.pointerId)) return
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM()?.inverse())
    dragged([at.x, at.y])
  }
  svg.onkeydown = (event) => {
    if (!(event.key in ARROWS)) return
    event.preventDefault()
    event.stopPropagation()
    pressed(ARROWS[event.key])
  }
}

/**
 * A slider among a few values, which starts at the one nearest to `start`.
 * @type {(name: string, values: number[], start: number, moved: () => void) => {el: HTMLElement, value: () => number}}
 */
export function chooser(name, values, start, moved) {
  const distances = values.map((value) => Math.abs(value - start)), label = element("b")
  const input = element("input", {type: "range", max: values.length - 1, ariaLabel: name})
  input.valueAsNumber = distances.indexOf(Math.min(...distances))
  const value = () => values[input.valueAsNumber]
  const show = () => label.textContent = input.ariaValueText = `${name} = ${value()}`
  input.oninput = () => {
    show()
    moved()
  }
  show()
  return {el: element("label", {className: "chooser"}, label, input), value}
}

/** @type {(...entries: (string[] | false)[]) => HTMLElement} Each is a symbol, a colour's name and a meaning. */
export const legend = (...entries) => sentence("small", entries.map((entry) =>
  entry && {symbol: entry[0], colour: `var(--${entry[1]})`, meaning: entry[2]}))

/** A line under a sketch that says what the student's last move did. */
export function report() {
  const el = element("p", {className: "report", role: "status"})
  return {el, say: (/** @type {any[]} */ ...parts) => el.replaceChildren(...spans(parts))}
}

/** @type {(className: string, ...parts: any[]) => HTMLElement} */
export const sentence = (className, ...parts) => element("p", {className}, ...spans(parts))

/** @type {(value: number, digits?: number) => string} */
export const written = (value, digits = 5) => `${Number(value.toPrecision(digits))}`.replace("-", "−")

/** @type {(low: number, high: number, steps?: number) => number[]} */
export const spaced = (low, high, steps = 60) =>
  Array.from({length: steps + 1}, (_, k) => low + (high - low) * k / steps)

/** @type {(low: number, high: number) => Point[]} */
export const parabola = (low, high) => spaced(low, high).map((t) => [t, t * t])

/** @type {(a: Point, b: Point) => number} */
export const inner = (a, b) => a[0] * b[0] + a[1] * b[1]

/** @type {(scale: number, a: Point, b?: Point) => Point} scale × a + b */
export const along = (scale, a, b = [0, 0]) => [scale * a[0] + b[0], scale * a[1] + b[1]]

/** @type {(angle: number) => Point} */
export const unitVector = (angle) => [Math.cos(angle), Math.sin(angle)]

/** @type {(range: number[]) => number[]} At most seven round numbers in a range. */
function roundValues([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 7))
  const step = power * ([1, 2, 5].find((size) => 7 * size * power > high - low) ?? 10)
  const first = Math.ceil(low / step)
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, k) => (first + k) * step)
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number>} attributes
 */
export function shape(tag, attributes, words = "") {
  const el = document.createElementNS("http://www.w3.org/2000/svg", tag)
  el.textContent = words
  place(el, attributes)
  return el
}

/** @type {(el: Element, attributes: Record<string, string | number>) => void} */
export function place(el, attributes) {
  for (const [name, value] of Object.entries(attributes)) el.setAttribute(name, `${value}`)
}
