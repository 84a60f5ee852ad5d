import {Page, decoded} from "./page.js"

const packed = new Blob([decoded(document.getElementById("scene")?.textContent ?? "")])
const unpacked = new Response(packed.stream().pipeThrough(new DecompressionStream("gzip")))
const alone = new Page()
document.body.append(alone.el)
alone.takeOver()
unpacked.json().then((message) => alone.receive(message))
