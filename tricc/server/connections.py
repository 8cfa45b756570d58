"""uvicorn's fast parser of HTTP, with the limits that it lacks on the head of a request."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from tricc.server import limits

#: A head that never ends is cut off here. One that ends sooner gets its exact refusal from ``web.guarded``.
ENDLESS_HEAD_BYTES = 1 << 20


class LimitedConnection(HttpToolsProtocol):
    _head_bytes = 0
    _deadline: asyncio.TimerHandle | None = None  # while a head is awaited or under way

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_head()

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._expect_head()

    def _expect_head(self) -> None:
        self._deadline = self._deadline or self.loop.call_later(limits.REQUEST_SECONDS, self.transport.close)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        self._head_bytes += len(data) * (self._deadline is not None)
        if self._head_bytes > ENDLESS_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are longer than {limits.HEADER_BYTES:,} bytes, the limit.")

    def on_headers_complete(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
        self._deadline, self._head_bytes = None, 0
        super().on_headers_complete()
