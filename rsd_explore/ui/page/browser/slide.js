import {element} from "./dom.js"
import {Plot} from "./plot.js"

/** @typedef {import("./scene.js").Dict} Dict */

/** @type {(name: string, content: Blob) => void} */
export function save(name, content) {
  const href = URL.createObjectURL(content)
  element("a", {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

/**
 * A picture with its title and caption, drawn afresh on white at 1080 pixels high.
 * @type {(template: Dict, frame: Dict, caption: any[], font: string) => Promise<Blob>}
 */
export async function slide(template, frame, caption, font) {
  const scale = 2, margin = 16, width = frame.xnames ? 620 : 960, height = 540, ink = "#222"
  const host = document.body.appendChild(element("div"))
  host.style.cssText = "position: fixed; top: 0; left: -4000px"
  const room = {width: scale * (width - 2 * margin), height: scale * (height - 90)}
  const look = {...room, size: scale * 17, font, ink, paper: "#fff", slide: true}
  const plot = await Plot.create(template, host, frame, look)
  await plot.view.ready
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))

  const canvas = element("canvas", {width: scale * width, height: scale * height})
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"))
  pen.fillStyle = "#fff"
  pen.fillRect(0, 0, canvas.width, canvas.height)
  const drawn = plot.view.export("png").canvas, {bbox} = plot.view
  pen.drawImage(drawn, scale * margin, scale * 48, bbox.width, bbox.height)
  const write = (/** @type {string[][]} */ runs, /** @type {number} */ y) => {
    const widths = runs.map(([words, style]) => {
      pen.font = `${style} ${font}`
      return pen.measureText(`${words} `).width
    })
    // A line that is too long for the slide shrinks as a whole.
    const fit = Math.min(1, (width - 2 * margin) / widths.reduce((sum, each) => sum + each, 0))
    pen.setTransform(scale * fit, 0, 0, scale * fit, scale * margin, scale * y)
    runs.forEach(([words, style, colour], k) => {
      Object.assign(pen, {font: `${style} ${font}`, fillStyle: colour})
      pen.fillText(words, 0, 0)
      pen.translate(widths[k], 0)
    })
  }
  write([[frame.title, "bold 24px", ink], [frame.detail ?? "", "24px", ink]], 34)
  write(caption.flatMap((span) => {
    if (span.symbol) return [[span.symbol, "17px", span.colour], [`${span.meaning}  `, "17px", ink]]
    // How to use the page is no part of a slide.
    return span.howTo ? [] : [[span, "17px", ink]]
  }), height - 16)
  plot.remove()
  host.remove()
  return new Promise((done) => canvas.toBlob((blob) => done(/** @type {Blob} */ (blob))))
}
