import type { FastifyReply } from 'fastify'

type Cleanup = () => unknown

const unfinished = new WeakMap<object, Set<Promise<void>>>()

/** Resolves once every request on this server has been cleaned up after. */
export async function lifetimesEnded (server: object): Promise<void> {
  const open = unfinished.get(server)
  while (open?.size) await Promise.all(open)
}

/** What a lifetime needs to know of its request. */
interface Progress {
  readonly reply: FastifyReply
  /** A directive or the handler is waiting on something. */
  readonly busy: boolean
}

/** Whether nothing more can be sent on this reply's connection or HTTP/2 stream. */
export function isClosed (reply: FastifyReply): boolean {
  const raw: FastifyReply['raw'] & { stream?: { destroyed: boolean } } = reply.raw
  return raw.destroyed || raw.stream?.destroyed === true || reply.request.raw.socket?.destroyed === true
}

/**
 * Cleans up after a request, however it ends. That is when the response has closed and the app's
 * code has returned, so a client that leaves early takes nothing from under a running handler.
 */
export class Lifetime {
  readonly #progress: Progress
  readonly #cleanups: Cleanup[] = []
  readonly #finally: Cleanup[] = []
  #closed: boolean
  #awaitsReply = false
  #ending = false
  #ended: (() => void) | undefined

  constructor (progress: Progress) {
    this.#progress = progress
    this.#closed = isClosed(progress.reply)
    if (!this.#closed) this.#watchClose(progress.reply)
    this.#watchAwait(progress.reply)
  }

  get closed (): boolean { return this.#closed }

  /** Cleanups run one at a time, the latest first. */
  onEnd (cleanup: Cleanup): void { this.#add(this.#cleanups, cleanup) }

  /** Runs after those of `onEnd`, which may still need what it releases. */
  afterEnd (cleanup: Cleanup): void { this.#add(this.#finally, cleanup) }

  check (): void {
    if (!this.#closed || this.#ending) return
    if (!this.#progress.busy) void this.#end()
    // A turn later, because the event that closed the response may be about to resume the handler.
    else if (this.#awaitsReply) setImmediate(() => { if (this.#awaitsReply && !this.#ending) void this.#end() })
  }

  #watchClose ({ raw, request: { raw: { socket } } }: FastifyReply): void {
    // A pipelined response that is still waiting for the socket is never told that it closed.
    const queued = raw.socket === null
    const close = (): void => {
      if (queued) socket.off('close', close)
      this.#closed = true
      this.check()
    }
    if (queued) socket.setMaxListeners(0).once('close', close)
    raw.once('close', close)
  }

  /** Code that returns or awaits `reply` never resumes once the response is cut off, so it is not waited for. */
  #watchAwait (reply: FastifyReply): void {
    const { then } = reply
    // Named first: V8 puts a function that is written straight into a property in the old generation.
    const watched: FastifyReply['then'] = (fulfilled, rejected) => {
      this.#awaitsReply = true
      then.call(reply, () => {
        this.#awaitsReply = false
        fulfilled()
      }, (error) => {
        this.#awaitsReply = false
        rejected?.(error)
      })
      this.check()
    }
    reply.then = watched
  }

  #add (list: Cleanup[], cleanup: Cleanup): void {
    list.push(cleanup)
    if (this.#ended === undefined) this.#holdServer()
    if (this.#closed) setImmediate(() => this.check())
  }

  #holdServer (): void {
    const { server } = this.#progress.reply.server
    const open = unfinished.get(server) ?? new Set()
    const ended = new Promise<void>((resolve) => {
      this.#ended = () => {
        open.delete(ended)
        resolve()
      }
    })
    unfinished.set(server, open.add(ended))
  }

  async #end (): Promise<void> {
    this.#ending = true
    for (let cleanup; (cleanup = this.#cleanups.pop() ?? this.#finally.pop()) !== undefined;) {
      try {
        await cleanup()
      } catch (error) {
        this.#progress.reply.log.error({ err: error }, 'cleaning up after the request failed')
      }
    }
    this.#ending = false
    this.#ended?.()
    this.#ended = undefined
  }
}
