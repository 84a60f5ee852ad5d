// The browser's own copy of an upload, from which a restarted server gets it back.

/** @typedef {{key: string, name: string | null, bytes: ArrayBuffer}} Copy  Pasted text has no name. */

// Copies left behind by closed tabs are deleted after this many milliseconds.
const COPY_LIFETIME = 24 * 3600 * 1000

/** Keys begin with the time, so the old ones sort first. */
export const newCopyKey = () => `${Date.now()} ${Math.random()}`

/**
 * The result of one request to the stored copies, or null if the browser refuses it.
 * @param {(copies: IDBObjectStore) => IDBRequest} ask
 * @returns {Promise<any>}
 */
function withCopies(ask) {
  return new Promise((done, fail) => {
    const opening = indexedDB.open("rsd-explore")
    opening.onupgradeneeded = () => opening.result.createObjectStore("copies", {keyPath: "key"})
    opening.onsuccess = () => done(opening.result)
    opening.onerror = fail
  }).then((/** @type {IDBDatabase} */ database) => new Promise((done, fail) => {
    const transaction = database.transaction("copies", "readwrite")
    const request = ask(transaction.objectStore("copies"))
    transaction.oncomplete = () => done(request.result)
    transaction.onabort = fail
    database.close()
  })).catch(() => null)
}

/** @type {(copy: Copy) => Promise<boolean>} */
export const storeCopy = async (copy) => Boolean(await withCopies((copies) => copies.put(copy)))

/** @type {(key: string) => Promise<Copy | null | undefined>} */
export const loadCopy = (key) => withCopies((copies) => copies.get(key))

/** @type {(key: string) => Promise<void>} */
export const deleteCopy = (key) => withCopies((copies) => copies.delete(key))

export const deleteOldCopies = () =>
  withCopies((copies) => copies.delete(IDBKeyRange.upperBound(`${Date.now() - COPY_LIFETIME}`)))
