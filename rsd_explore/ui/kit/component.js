import {element} from "../../plots/page/browser/dom.js"
import {Page} from "../../plots/page/browser/page.js"
import {deleteCopy, deleteOldCopies, loadCopy, newCopyKey, storeCopy} from "./copies.js"

/**
 * @typedef {import("./copies.js").Copy} Copy
 * @typedef {{token?: string, link?: string, copy?: {key: string, options: object} | null}} Visit
 *   `copy` names the upload behind the visitor's own matrix, and the options that it was read with.
 */

// Milliseconds between attempts to reach the server.
const RETRY = 2000

/**
 * What this tab remembers across a reload. Storage may be forbidden, as in some frames.
 * @type {(visit?: Visit) => Visit}
 */
function remembered(visit) {
  const key = `rsd-explore ${location.pathname}`
  try {
    if (visit) sessionStorage.setItem(key, JSON.stringify(visit))
    return JSON.parse(sessionStorage.getItem(key) ?? "{}")
  } catch {
    return {}
  }
}

/** @type {(copy: Copy | null | undefined) => Promise<string>} What a reload will bring back. */
async function outlook(copy) {
  const visit = remembered()
  if (!visit.token) return "Your work may be lost."
  // Storing it again proves that it is there: a duplicate of this tab may have deleted it.
  if (visit.copy && !(copy?.key === visit.copy.key && await storeCopy(copy))) {
    return "If the server was restarted, you will have to upload your file again."
  }
  return "Your matrix and your run will come back. If the server was restarted, pinned runs and sweeps will not."
}

/**
 * Say that the connection is lost, and reload once the server answers again.
 * @type {(page: Page, promise: string) => void}
 */
function reconnect(page, promise) {
  const words = `The connection to the server is lost. This page will reload when the server answers. ${promise}`
  page.el.append(element("p", {className: "lost", role: "alert"}, words))
  const library = [...document.scripts].find(({src}) => src.startsWith(location.origin))
  const attempt = () => fetch(library?.src ?? location.href, {cache: "no-store"})
    .then((answer) => answer.ok ? location.reload() : Promise.reject())
    .catch(() => setTimeout(attempt, RETRY))
  setTimeout(attempt, RETRY)
}

/** @param {{model: any}} context  See component.py. */
export function render({model}) {
  const id = Math.random(), before = model.whole ? remembered() : {}
  const resume = before.link === location.search
  let answered = false, lost = false, refused = false, restoring = false
  /** @type {Copy | null | undefined} The upload behind the visitor's own matrix. */
  let inUse = null
  /** @type {Copy | null} The last upload, which the server may yet refuse. */
  let latest = null

  /** @param {import("../../plots/page/browser/scene.js").Dict} message */
  const send = (message) => {
    const key = message.last ? latest?.key : undefined
    model.send_msg(JSON.stringify({...message, key, sender: id}))
  }
  const page = new Page(model.whole, send)
  if (model.first) page.receive(JSON.parse(model.first))

  // Uploads go one at a time, so that each is sent with its own key.
  const upload = page.upload.bind(page)
  let uploading = Promise.resolve()
  if (model.whole) page.upload = (node, content, name) => uploading = uploading.catch(() => {}).then(async () => {
    // The bytes are kept, since the file on disk may change.
    latest = {key: newCopyKey(), name, bytes: await content.slice(0, node.limit + 1).arrayBuffer()}
    await upload(node, new Blob([latest.bytes]), name)
  })

  /** @param {Visit} visit */
  const remember = ({token, link, copy}) => {
    if (link && link !== location.search) history.replaceState(null, "", link)
    const old = remembered().copy
    if (old && old.key !== copy?.key) deleteCopy(old.key)
    if (latest && latest !== inUse && latest.key === copy?.key) storeCopy(inUse = latest)
    remembered({token, link: location.search, copy})
  }

  model.on("msg:custom", (/** @type {string} */ text) => {
    const message = JSON.parse(text)
    answered ||= message.hello === id
    if (!answered) return
    refused = Boolean(message.refused)
    // The outputs of one notebook cell's view each count their own messages.
    page.receive(message.sender === id ? message : {...message, heard: 0, files: []})
    if (message.token) remember(message)
    if (message.restore && inUse && !restoring) {
      restoring = true
      latest = inUse
      upload(message.restore, new Blob([inUse.bytes]), inUse.name)
    }
  })

  // A notebook drops what is sent before its channel is open.
  const greet = (/** @type {number} */ wait) => {
    if (answered || lost) return
    send({hello: true, token: before.token, resume, options: inUse ? before.copy?.options : null})
    setTimeout(greet, wait, 2 * wait)
  }
  const start = async () => {
    if (model.whole) deleteOldCopies()
    if (resume && before.copy) inUse = await loadCopy(before.copy.key)
    greet(model.whole ? 10 * RETRY : RETRY / 4)
  }
  start()

  model.document?.on_event("connection_lost", async () => {
    // The server hangs up on a visitor for whom it has no seat.
    if (lost || refused) return
    lost = true
    reconnect(page, model.whole ? await outlook(inUse) : "")
  })
  return page.el
}
