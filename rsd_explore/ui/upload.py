"""The upload button."""

from typing import Any

import panel_material_ui as pmui

from rsd_explore.reading.reader import MAX_BYTES
from rsd_explore.ui.store import Store


class Upload(pmui.FileInput):
    """Hands a file to the store. The widget's own size check runs only in the browser."""

    def __init__(self, store: Store, **options: Any) -> None:
        # Chunks stay under the size of message that a default server accepts.
        look = {"variant": "outlined", "margin": (4, 4), "chunk_size": 2**22}
        super().__init__(uploaded_label=options["label"], **look | options)
        self._store, self._received = store, 0

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if message["status"] == "upload_event":
            self._received += len(message["data"])
            if self._received > MAX_BYTES:
                self._file_buffer.clear()
                return
        super()._handle_msg(message)
        if message["status"] == "finished":
            content, name, size = self.value, self.filename, self._received
            self._received = 0
            self.clear()
            if size > MAX_BYTES:
                self._store.warn(f"The file is above the limit of {MAX_BYTES / 2**20:g} MB.")
            else:
                self._store.loader.receive(content or b"", str(name or "The file")[-120:])
