// A small body with a Content-Length is parsed in one step, and any other as it arrives. No client may be able to tell.
import { once } from 'node:events'
import { Type, Upload, directive } from 'fastify-directives'
import t from 'tap'
import { serve } from '../support/app.js'
import { BOUNDARY, CLOSING, MULTIPART, bytes, connectHttp2, form, leavesNothing, opening, scratch, send, start, until } from '../support/wire.js'

const dir = scratch()
const { Optional } = Type

const properties = {
  title: Optional(Type.String()),
  meta: Optional(Type.Object({ n: Type.Integer() })),
  file: Optional(Upload()),
  tiny: Optional(Upload({ maxSize: 5 })),
  image: Optional(Upload({ types: ['image/*'] })),
  files: Optional(Type.Array(Upload({ storage: 'memory' }), { maxItems: 2 })),
}

async function shown (value) {
  if (Array.isArray(value)) return Promise.all(value.map(shown))
  return value.saveTo === undefined ? value : { ...value.toJSON(), content: Buffer.from(await value.arrayBuffer()).toString('latin1') }
}

let handled = 0
let ended = 0
let piped = false
const watched = directive({
  name: 'watched',
  run ({ request: { raw } }) {
    const { pipe } = raw
    piped = false
    raw.pipe = (...args) => {
      piped = true
      return pipe.apply(raw, args)
    }
  },
  onResponse () { ended++ },
})

function routes (app) {
  const echo = async ({ body }) => {
    handled++
    return Object.fromEntries(await Promise.all(Object.entries(body).map(async ([name, value]) => [name, await shown(value)])))
  }
  app.post('/', { schema: { use: [watched], body: Type.Object(properties) } }, echo)
  app.post('/closed', { schema: { use: [watched], body: Type.Object(properties, { additionalProperties: false }) } }, echo)
  app.post('/stream', { schema: { use: [watched], body: Type.Object({ file: Upload({ storage: 'stream' }) }) } }, echo)
}

const options = { uploads: { dir }, limits: { parts: 5, fileSize: 70_000 } }
const app = await serve(t, routes, options, { bodyLimit: 10_000 })

async function answer (path, body) {
  const { status, json } = await send(app, `POST ${path}`, MULTIPART, body)
  return { status, json }
}

const bothWays = async (body, path = '/') => [await answer(path, body), await answer(path, [body])]
const sized = (length) => form(['file', 'x'.repeat(length - form(['file', '', 'a']).length), 'a'])
const file = ['file', 'abc', 'a.txt', 'text/plain']

t.test('only a small body of known length, with no streamed file, is collected', async (t) => {
  for (const [about, path, body, streamed] of [
    ['64 KiB', '/', sized(65_536), false],
    ['a byte more', '/', sized(65_537), true],
    ['no Content-Length', '/', [form(file)], true],
    ['a streamed file', '/stream', form(file), true],
  ]) t.strictSame([(await answer(path, body)).status, piped], [200, streamed], about)
  await leavesNothing(t, dir)
})

t.test('both ways give the same answer', async (t) => {
  const title = (length) => form(['title', 'x'.repeat(length - form(['title', ''], ['file', '', 'a.txt', 'text/plain']).length)], file)
  for (const [about, status, body, path] of [
    ['fields and files', 200, form(['title', 'é'], ['meta', '{"n":1}', 'blob', 'application/json'], file, ['files', '1', 'a'], ['files', '', 'b'])],
    ['a file larger than the buffer of a stream', 200, form(['file', 'x'.repeat(40_000), 'a'], ['files', 'y'.repeat(20_000), 'b'], ['title', 'T'])],
    ['no parts', 200, form()],
    ['a preamble and an epilogue', 200, bytes('before\r\n', form(file), `after\r\n${opening('title')}x\r\n${CLOSING}`)],
    ['an input left empty', 200, form(['image', '', '', 'application/octet-stream'])],
    ['a file without a name', 200, form(['file', 'abc', ''])],
    ['an undeclared file', 200, form(['other', 'abc', 'a'])],
    ['_charset_', 200, form(['_charset_', 'windows-1252'], ['title', Buffer.from([0x80])])],
    ['at maxSize', 200, form(['tiny', '12345', 'a'])],
    ['over maxSize', 413, form(['tiny', '123456', 'a'])],
    ['at bodyLimit', 200, title(10_000)],
    ['over bodyLimit', 413, title(10_001)],
    ['a field over bodyLimit', 413, title(20_000)],
    ['at the most parts', 200, form(...Array(5).fill(['x', '']))],
    ['too many parts', 413, form(...Array(6).fill(['x', '']))],
    ['a long header', 413, form(['x'.repeat(9000), ''])],
    ['a file twice', 400, form(file, file)],
    ['too many files', 400, form(...Array(3).fill(['files', 'x', 'a']))],
    ['a wrong type', 415, form(['image', 'x', 'a', 'text/html'])],
    ['an unknown charset', 415, form(['title', 'x', undefined, 'text/plain; charset=klingon'])],
    ['text that is not UTF-8', 400, form(['title', Buffer.from([0xe9])])],
    ['broken JSON', 400, form(['meta', '{', undefined, 'application/json'])],
    ['a reserved name', 400, form(['constructor', 'x', 'a'])],
    ['a file that is not allowed', 400, form(['other', 'x', 'a']), '/closed'],
    ['a transfer encoding', 400, form({ header: 'Content-Disposition: form-data; name="title"\r\nContent-Transfer-Encoding: base64', content: 'eA==' })],
    ['a first part without a disposition', 400, form({ header: 'x: y', content: 'x' }, file)],
    ['a last part without a disposition', 400, form(file, { header: 'x: y', content: 'x' })],
    ['a lone dash', 400, bytes(opening('title'), `x\r\n--${BOUNDARY}-\r\n${CLOSING}`)],
    ['no boundary at all', 400, bytes('text')],
  ]) {
    const [collected, streamed] = await bothWays(body, path)
    t.equal(collected.status, status, about)
    t.strictSame(collected, streamed, about)
  }
})

t.test('and the same for a body that is cut at any byte, or lacks any one', async (t) => {
  const body = form(['title', 'é\r\n-'], ['image', '', ''], file)
  const different = []
  for (let at = 1; at < body.length; at++) {
    for (const damaged of [body.subarray(0, at), bytes(body.subarray(0, at), body.subarray(at + 1))]) {
      const [collected, streamed] = await bothWays(damaged)
      if (JSON.stringify(collected) !== JSON.stringify(streamed)) different.push({ body: damaged.toString(), collected, streamed })
    }
  }
  t.strictSame(different, [])
})

t.test('a first part that would pass for the preamble is refused, not lost', async (t) => {
  for (const before of ['\ufeff', '  ', '\n', 'text']) {
    const body = bytes(before, form(['title', 'T'], file))
    for (const sent of [body, [body], [...body].map((byte) => Buffer.of(byte))]) {
      const { status, json } = await answer('/', sent)
      t.strictSame([status, json.code], [400, 'INVALID_MULTIPART'], JSON.stringify(before))
      t.match(json.detail, 'its first boundary does not start a line')
    }
  }
  for (const { json } of await bothWays(bytes(`Parts start with --${BOUNDARY}.\r\n`, form(['title', 'T'])))) t.strictSame(json, { title: 'T' })
})

t.test('a rule holds after more names than are remembered', async (t) => {
  for (let index = 0; index < 50; index++) await answer('/', form(...Array.from({ length: 5 }, (_, each) => [`name-${index}-${each}`, ''])))
  t.equal((await answer('/', form(['tiny', '123456', 'a']))).status, 413)
})

t.test('a small body that stops short ends its request unhandled', async (t) => {
  const h2 = await serve(t, routes, options, { http2: true })
  const body = form(file)
  const headers = { ...MULTIPART, 'content-length': body.length + 1 }
  for (const [about, { server }, open, stop] of [
    ['the client leaves', app, () => start(app, 'POST /', headers), (client) => client.destroy()],
    ['the server destroys it', app, () => start(app, 'POST /', headers), (_, request) => request.destroy()],
    ['HTTP/2 resets it', h2, () => connectHttp2(t, h2).request({ ':method': 'POST', ':path': '/', ...headers }).on('error', () => {}), (client) => client.destroy(new Error('reset'))],
  ]) {
    handled = ended = 0
    const arrived = once(server, 'request')
    const client = open()
    client.write(body)
    const [request] = await arrived
    await until(() => request.readableDidRead)
    stop(client, request)
    await until(() => ended === 1)
    t.equal(handled, 0, about)
  }
})
