import { randomUUID } from 'node:crypto'
import type { CacheLookup, CacheSlot, CacheStore, CachedResponse, RedisStoreOptions } from '../../../types/cache.js'
import { at } from '../../core/errors.js'
import { checkOptions, isObject, rules, type Rule } from '../../core/options.js'
import { decodeEntry, encodeEntry } from './entry-format.js'
import { PAUSE, RedisLink } from './redis-link.js'

const CLIENT: Rule = [
  'a client from the redis package or from ioredis',
  (value) => isObject(value) && ('status' in value ? typeof value.call === 'function' : 'isReady' in value && typeof value.sendCommand === 'function'),
]

/** How much longer than an entry its generation lives, to cover the handler's run. In ms. */
const GRACE = 60_000

// An entry counts only while two random tokens stand: the store's and its group's. Invalidating deletes
// one. A token that is missing, for that or any other reason, is made anew, so no old entry comes back.
// KEYS: the two tokens, the entry. ARGV: a new token, the tokens' lifetime, the entry's idle time.
const READ = `
local generation = ''
for index = 1, 2 do
  local token = redis.call('GET', KEYS[index])
  if not token then
    token = ARGV[1]
    redis.call('SET', KEYS[index], token, 'PX', ARGV[2])
  elseif redis.call('PTTL', KEYS[index]) < tonumber(ARGV[2]) then
    redis.call('PEXPIRE', KEYS[index], ARGV[2])
  end
  generation = generation .. token
end
redis.call('PEXPIRE', KEYS[3], ARGV[3])
return { generation, redis.call('GET', KEYS[3]) or '' }`

class RedisStore implements CacheStore {
  readonly #link: RedisLink
  readonly #prefix: string
  /** Stands for the latest invalidation that Redis missed. Until it is made up for, this process uses no entry. */
  #owed: symbol | undefined
  #retrying = false

  constructor (link: RedisLink, prefix: string) {
    this.#link = link
    this.#prefix = prefix
  }

  async read ({ key, group, ttl, idle }: CacheSlot): Promise<CacheLookup | undefined> {
    if (this.#owed !== undefined) await this.#catchUp()
    if (this.#owed !== undefined || !this.#link.available) return undefined
    const keys = [this.#tokenKey(undefined), this.#tokenKey(group), this.#entryKey(key)]
    const answer = await this.#link.send('EVAL', READ, '3', ...keys, randomUUID(), String(ttl + GRACE), String(idle))
    // The script returns two strings, which a client may be set to give as Buffers.
    const [generation = '', entry = ''] = (answer as unknown[]).map(String)
    return { generation, response: entry === '' ? undefined : decodeEntry(entry, generation) }
  }

  async write ({ key, idle }: CacheSlot, response: CachedResponse, generation: string): Promise<void> {
    if (this.#link.available) await this.#link.send('SET', this.#entryKey(key), encodeEntry(response, generation), 'PX', String(idle))
  }

  async invalidate (group?: string): Promise<void> {
    try {
      if (!this.#link.available) throw new Error('Redis is unavailable')
      await this.#link.send('DEL', this.#tokenKey(group))
    } catch (error) {
      this.#owed = Symbol('invalidation')
      this.#retryLater()
      throw error
    }
  }

  /** Drops everything, since the paths that were missed could be any number. */
  async #catchUp (): Promise<void> {
    const owed = this.#owed
    if (owed === undefined || !this.#link.available) return
    await this.#link.send('DEL', this.#tokenKey(undefined))
    if (this.#owed === owed) this.#owed = undefined
  }

  /** Other instances go on using the stale entries, so this cannot wait for a request to come here. */
  #retryLater (): void {
    if (this.#owed === undefined || this.#retrying || this.#link.closed) return
    this.#retrying = true
    setTimeout(() => {
      this.#retrying = false
      const again = (): void => this.#retryLater()
      this.#catchUp().then(again, again)
    }, PAUSE).unref()
  }

  #tokenKey (group: string | undefined): string {
    return group === undefined ? `${this.#prefix}:generation` : `${this.#prefix}:generation:${group}`
  }

  #entryKey (key: string): string {
    return `${this.#prefix}:entry:${key}`
  }
}

/**
 * A store for `cache()` that several instances share. While Redis is down or slow, requests go on uncached.
 *
 * @example
 * const orders = cache({ ttl: 30_000, store: redisStore({ client, prefix: 'shop:orders' }) })
 */
export function redisStore (options: RedisStoreOptions): CacheStore {
  at('redisStore()', () => checkOptions(options, { client: CLIENT, prefix: rules.text, timeout: rules.delay }, ['client']))
  const { client, prefix = 'fastify-directives', timeout = 250 } = options
  return new RedisStore(new RedisLink(client, timeout), prefix)
}
