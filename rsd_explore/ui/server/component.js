import {Page} from "../page/browser/page.js"
import {deleteCopy, deleteOldCopies, loadCopy, newCopyKey, storeCopy} from "./copies.js"

/**
 * @typedef {import("./copies.js").Copy} Copy
 * @typedef {{token?: string, link?: string, linked?: boolean, copy?: {key: string, options: object} | null}} Visit
 *   `copy` names the upload behind the visitor's own matrix, and the options that it was read with.
 */

// Milliseconds between attempts to reach the server.
const RETRY = 2000
// A dashboard in a notebook says so if Python has not answered within this time.
const PATIENCE = 5000
const UNANSWERED = "Python is not answering, so nothing new can be computed. A saved or exported "
  + "notebook has no Python behind it. In a live one, wait for the running cell, or run this cell again."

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
  if (!visit.linked) return "Your work may be lost."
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
  page.say("lost", `The connection to the server is lost. This page will reload when the server answers. ${promise}`)
  const library = [...document.scripts].find(({src}) => src.startsWith(location.origin))
  const attempt = () => fetch(library?.src ?? location.href, {cache: "no-store"})
    .then((answer) => answer.ok ? location.reload() : Promise.reject())
    .catch(() => setTimeout(attempt, RETRY))
  setTimeout(attempt, RETRY)
}

/**
 * Give each step of a lesson an entry in the browser's history, so that Back leads to the one
 * before. The history is untouched until the result is called with the link of the screen.
 * @type {(page: Page) => (link: string) => void}
 */
function trackHistory(page) {
  const names = ["lesson", "part", "answered"]
  const place = () => names.map((name) => page.values[name]).join()
  let link = "", linked = false, travelling = 0
  const track = (/** @type {string} */ latest) => {
    link = latest
    // Until the server has heard of a move, its link is that of the screen before.
    if (!linked || travelling || names.some((name) => page.unconfirmed.has(name))) return
    const state = {place: place(), contents: page.values.contents ?? ""}, old = history.state
    const moved = old?.place && (old.place !== state.place || old.contents !== state.contents)
    if (moved) history.pushState(state, "", link)
    else if (!old?.place || link !== location.search) history.replaceState(state, "", link)
  }
  page.onchange = (values) => { if ("contents" in values) track(link) }
  addEventListener("popstate", ({state}) => {
    if (!linked || !state?.place) return
    page.values.contents = state.contents
    page.draw()
    if (!travelling && state.place === place()) return track(link)
    page.report({address: location.search})
    const number = travelling = page.sent
    page.awaited.push([number, () => {
      if (travelling !== number) return
      travelling = 0
      // The entry now stands for what the server has made of it, so that no new one is added.
      history.replaceState(null, "")
    }])
  })
  return (latest) => {
    // A reload keeps the entry, but may have led to another screen.
    if (!linked) history.replaceState(null, "")
    linked = true
    track(latest)
  }
}

/** @param {{model: any}} context  See screen.py. */
export function render({model}) {
  const id = Math.random().toString(36).slice(2), before = model.served ? remembered() : {}
  const resume = before.link === location.search
  let answered = false, lost = false, full = false, restoring = false, silence = 0
  /** @type {Copy | null | undefined} The upload behind the visitor's own matrix. */
  let inUse = null
  /** @type {Copy | null} The last upload, which the server may yet refuse. */
  let latest = null

  /** @param {import("../page/browser/scene.js").Dict} message */
  const send = (message) => {
    const key = message.last ? latest?.key : undefined
    if (!model.served) silence ||= setTimeout(() => page.say("unanswered", UNANSWERED), PATIENCE)
    model.send_msg(JSON.stringify({...message, key, sender: id}))
  }
  const page = new Page(send)
  if (model.first) page.receive(JSON.parse(model.first))

  // Uploads go one at a time, so that each is sent with its own key.
  const upload = page.upload.bind(page)
  let uploading = Promise.resolve()
  page.upload = (node, content, name) => uploading = uploading.catch(() => {}).then(async () => {
    if (!page.whole) return upload(node, content, name)
    // The bytes are kept, since the file on disk may change.
    latest = {key: newCopyKey(), name, bytes: await content.slice(0, node.limit + 1).arrayBuffer()}
    await upload(node, new Blob([latest.bytes]), name)
  })

  const track = trackHistory(page)
  /** @param {Visit} visit */
  const remember = ({token, link, copy}) => {
    // A link is null while its steps are being taken.
    if (link !== undefined) track(link ?? location.search)
    const old = remembered().copy
    if (old && old.key !== copy?.key) deleteCopy(old.key)
    if (latest && latest !== inUse && latest.key === copy?.key) storeCopy(inUse = latest)
    remembered({token, link: location.search, linked: link !== undefined, copy})
  }

  model.on("msg:custom", (/** @type {string} */ text) => {
    const message = JSON.parse(text)
    answered ||= Boolean(message.welcome?.includes(id))
    if (!answered) return
    clearTimeout(silence)
    silence = 0
    page.say("unanswered", "")
    full = Boolean(message.full)
    if ((message.whole || full) && !page.whole) {
      page.takeOver()
      document.getElementById("rsd-unanswered")?.remove()
      deleteOldCopies()
    }
    // Several outputs may show one screen. Each counts its own messages, and gets its own files.
    const files = message.files?.filter((/** @type {{to: string}} */ {to}) => to === id)
    page.receive({...message, heard: message.heard?.[id], files})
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
    if (resume && before.copy) inUse = await loadCopy(before.copy.key)
    greet(model.served ? 10 * RETRY : RETRY / 4)
  }
  start()

  model.document?.on_event("connection_lost", async () => {
    // The server hangs up on a visitor for whom it has no seat.
    if (lost || full) return
    lost = true
    if (page.whole) reconnect(page, await outlook(inUse))
    else page.say("lost", "The connection to the server is lost.")
  })
  return page.el
}
