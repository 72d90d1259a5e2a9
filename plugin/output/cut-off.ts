import { Socket } from 'node:net'
import { finished, type Readable } from 'node:stream'
import { TLSSocket } from 'node:tls'
import type { FastifyReply } from 'fastify'
import { isClosed } from '../core/lifetime.js'

/** Only a TCP socket can be reset. Node keeps the one that TLS runs over as `_parent`. */
function tcpUnder (socket: unknown): Socket | undefined {
  if (socket instanceof TLSSocket) return tcpUnder(Reflect.get(socket, '_parent'))
  return socket instanceof Socket && socket.remoteFamily !== undefined ? socket : undefined
}

/**
 * Makes a stream that fails midway look failed. HTTP/1.1 shows it by the missing last chunk, but
 * closing is how an HTTP/2 stream or an HTTP/1.0 response ends well, so those are reset.
 */
export function resetOnFailure (stream: Readable, reply: FastifyReply): void {
  const { httpVersion, socket } = reply.request.raw
  if (httpVersion === '1.1') return
  finished(stream, { writable: false }, (error) => {
    if (!error || !reply.raw.headersSent || isClosed(reply)) return
    if (httpVersion !== '1.0') reply.raw.destroy(error)
    else tcpUnder(socket)?.resetAndDestroy()
  })
}

const live = new WeakMap<object, Set<FastifyReply['raw']>>()
const closing = new WeakSet<object>()

/** Notes a response that never ends by itself. */
export function watchLive (reply: FastifyReply): void {
  const { raw, server: { server } } = reply
  if (closing.has(server) || isClosed(reply)) return void raw.destroy()
  const open = live.get(server) ?? new Set()
  live.set(server, open.add(raw))
  raw.once('close', () => open.delete(raw))
}

/** Drops the live feeds of a server that is closing, which would wait for them for ever. An EventSource reconnects. */
export function dropLiveFeeds (server: object): void {
  closing.add(server)
  for (const response of live.get(server) ?? []) response.destroy()
}
