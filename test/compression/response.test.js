import { once } from 'node:events'
import { createReadStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import zlib from 'node:zlib'
import { Type } from 'fastify-directives'
import t from 'tap'
import { build, list, serve } from '../support/app.js'
import { bytes, curl, hasCurl, scratch, send, start, until } from '../support/wire.js'

const TEXT = 'ordér '.repeat(500)
const HUGE = 'ordér '.repeat(50_000)
const ARCHIVE = zlib.gzipSync(Array.from({ length: 3000 }, (_, i) => Math.sin(i)).join())
const DECODERS = { gzip: zlib.gunzipSync, deflate: zlib.inflateSync, br: zlib.brotliDecompressSync, zstd: zlib.zstdDecompressSync }
const BEST = zlib.zstdDecompressSync ? 'zstd' : 'br'
const decoded = ({ headers, body }) => DECODERS[headers['content-encoding']]?.(body) ?? body
const files = scratch()

function fileOf (content) {
  const path = join(files, String(content.length))
  writeFileSync(path, content)
  return createReadStream(path)
}

const pieces = (content) => [content.slice(0, 1), content.slice(1, 2000), content.slice(2000)]

/** The ways in which a handler can hand over the same content. */
const FORMS = {
  Buffer: (content) => Buffer.from(content),
  Uint8Array: (content) => new Uint8Array(Buffer.from(content)),
  'Node stream': (content) => Readable.from(pieces(Buffer.from(content)), { objectMode: false }),
  'Node stream in object mode': (content) => Readable.from(pieces(content)),
  'file stream': fileOf,
  'web stream': (content) => ReadableStream.from(pieces(Buffer.from(content))),
  Response: (content) => new Response(Buffer.from(content)),
}
const TEXT_FORMS = { ...FORMS, string: (content) => content, 'stream with an encoding': (content) => fileOf(content).setEncoding('utf8') }

/** What the route does. Each test sets it. */
let answer

const app = await serve(t, (app) => {
  const handler = (_, reply) => answer(reply.type('text/plain'))
  app.get('/', handler)
  app.get('/managed', { schema: { produces: ['text/plain'] } }, handler)
  app.get('/off', { compress: false }, handler)
  app.get('/json', { schema: { response: { 200: Type.Object({ text: Type.String() }) } } }, () => ({ text: HUGE }))
  app.get('/refused', { preHandler: async (_, reply) => { reply.code(401).send(HUGE) } }, handler)
})

const get = (path = '/', accepted = 'gzip', headers = {}, method = 'GET') => send(app, `${method} ${path}`, { 'accept-encoding': accepted, ...headers })

t.test('Accept-Encoding picks the coding', async (t) => {
  answer = () => TEXT
  for (const [accepted, coding] of [
    ['gzip', 'gzip'],
    ['deflate', 'deflate'],
    ['br', 'br'],
    ['GZIP', 'gzip'],
    ['x-gzip', 'gzip'],
    ['gzip, deflate, br', 'br'],
    ['gzip, deflate, br, zstd', BEST],
    ['br;q=0.5, gzip', 'gzip'],
    ['gzip;q=0.1', 'gzip'],
    ['*', BEST],
    ['gzip;q=0, br;q=0, zstd;q=0, *', 'deflate'],
    ['gzip;q=0.5, identity'],
    ['gzip;q=0'],
    ['identity'],
    ['lzma'],
    [''],
    ['*;q=0'],
  ]) {
    const response = await get('/', accepted)
    t.strictSame([response.headers['content-encoding'], decoded(response).toString(), response.headers.vary], [coding, TEXT, 'accept-encoding'], `"${accepted}"`)
  }
  t.equal((await send(app, 'GET /')).text, TEXT, 'no header')
  t.equal((await get('/', 'gzip', { 'x-no-compression': '1' })).text, TEXT, 'x-no-compression')
})

t.test('content arrives whole, however it is sent', async (t) => {
  const styles = {
    returned: (payload) => () => payload,
    sent: (payload) => (reply) => { reply.send(payload) },
    'sent by an async handler that returns nothing': (payload) => async (reply) => { reply.send(payload) },
    'sent and awaited': (payload) => async (reply) => { await reply.send(payload) },
  }
  for (const [form, make] of Object.entries(TEXT_FORMS)) {
    for (const [style, handler] of Object.entries(styles)) {
      const wrong = []
      for (const path of ['/', '/managed']) {
        for (const [content, coding] of [[''], ['small'], [TEXT, 'gzip'], [HUGE, 'gzip']]) {
          answer = handler(make(content))
          const response = await get(path)
          const right = response.status === 200 && response.headers['content-encoding'] === coding && decoded(response).toString() === content
          if (!right) wrong.push([path, content.length, response.status, response.headers['content-encoding']])
        }
      }
      t.strictSame(wrong, [], `a ${form}, ${style}`)
    }
  }
})

t.test('the threshold is exact, in bytes', async (t) => {
  for (const [content, coding] of [['a'.repeat(1023)], ['a'.repeat(1024), 'gzip'], ['€'.repeat(341)], ['€'.repeat(342), 'gzip']]) {
    for (const form of ['string', 'Buffer', 'file stream']) {
      answer = () => TEXT_FORMS[form](content)
      t.equal((await get()).headers['content-encoding'], coding, `a ${form} of ${Buffer.byteLength(content)}`)
    }
  }
})

t.test('Content-Length is that of the bytes sent', async (t) => {
  for (const content of [TEXT, HUGE]) {
    answer = (reply) => reply.header('content-length', Buffer.byteLength(content)).send(content)
    const { headers, body } = await get()
    t.equal(Number(headers['content-length']), body.length)
  }
  answer = (reply) => reply.header('content-length', Buffer.byteLength(HUGE)).send(fileOf(HUGE))
  const response = await get()
  t.strictSame([response.headers['content-length'], decoded(response).toString()], [undefined, HUGE])
})

t.test('bytes that look compressed arrive as they are', async (t) => {
  const lookalikes = ['x^', '80', 'HK', '(S'].map((start) => [`text that starts with ${start}`, start + TEXT, TEXT_FORMS])
  for (const [about, content, forms] of [['gzip', ARCHIVE, FORMS], ['zlib', zlib.deflateSync(ARCHIVE), FORMS], ...lookalikes]) {
    for (const [form, make] of Object.entries(forms)) {
      answer = () => make(content)
      t.ok(decoded(await get('/', 'br, gzip')).equals(Buffer.from(content)), `${about}, as a ${form}`)
    }
  }
})

t.test('some responses are never compressed', async (t) => {
  for (const [about, prepare, path] of [
    ['no-transform', (reply) => reply.header('cache-control', 'public, No-Transform')],
    ['206', (reply) => reply.code(206).header('content-range', `bytes 0-${Buffer.byteLength(TEXT) - 1}/9999`)],
    ['an image', (reply) => reply.type('image/png')],
    ['events', (reply) => reply.type('text/event-stream')],
    ['compress: false', (reply) => reply, '/off'],
  ]) {
    for (const form of ['string', 'Node stream', 'web stream']) {
      answer = (reply) => prepare(reply).send(TEXT_FORMS[form](TEXT))
      const { headers, text } = await get(path)
      t.strictSame([headers['content-encoding'], text], [undefined, TEXT], `${about}, as a ${form}`)
    }
  }
  t.equal((await get('/off')).headers.vary, undefined, 'compress: false adds no Vary')
  const own = zlib.brotliCompressSync(ARCHIVE)
  answer = (reply) => reply.header('content-encoding', 'br').send(own)
  const { headers, body } = await get()
  t.strictSame([headers['content-encoding'], body], ['br', own], "the handler's own coding")
})

t.test('204, 304 and HEAD have no content, and release a stream', async (t) => {
  for (const path of ['/', '/managed']) {
    for (const [method, status] of [['GET', 204], ['GET', 304], ['HEAD', 200], ['HEAD', 204], ['HEAD', 304]]) {
      let released = 0
      const endless = [new PassThrough().on('close', () => released++), new ReadableStream({ cancel: () => { released++ } })]
      for (const payload of [undefined, ...endless, ...status === 200 ? [] : [TEXT]]) {
        answer = (reply) => reply.code(status).send(payload)
        const response = await get(path, 'gzip', {}, method)
        t.strictSame([response.status, response.headers['content-encoding'], response.text], [status, undefined, ''], `${method} ${path} ${status} with ${payload?.constructor.name}`)
      }
      await until(() => released === 2)
    }
  }
  const [head, full] = [await get('/json', 'gzip', {}, 'HEAD'), await get('/json')]
  t.strictSame({ ...head.headers, date: '' }, { ...full.headers, date: '' }, 'HEAD has the headers of GET')
  t.strictSame(list(full.headers.vary), ['accept', 'accept-encoding'])
})

t.test('a strong entity tag differs by coding, and the app sees only its own', async (t) => {
  answer = (reply) => {
    const { 'if-none-match': noneMatch, 'if-match': match, 'if-range': range } = reply.request.headers
    return reply.code(noneMatch === '"v1"' ? 304 : 200).headers({ etag: '"v1"', 'x-seen': match ?? range ?? '' }).send(TEXT)
  }
  const tags = await Promise.all(['identity', 'gzip', 'br'].map(async (coding) => (await get('/', coding)).headers.etag))
  t.strictSame(tags, ['"v1"', '"v1.ce-gzip"', '"v1.ce-br"'])
  for (const etag of tags) {
    const { status, headers } = await get('/', 'gzip, br', { 'if-none-match': etag })
    t.strictSame([status, headers.etag], [304, etag])
  }
  t.equal((await get('/', 'gzip', { 'if-match': tags.join() })).headers['x-seen'], '"v1","v1","v1"')
  t.equal((await get('/', 'gzip', { 'if-range': tags[1] })).headers['x-seen'], tags[1], 'If-Range keeps the mark, so it fails')
  answer = (reply) => reply.header('etag', 'W/"v1"').send(TEXT)
  t.equal((await get()).headers.etag, 'W/"v1"', 'a weak tag stays')
})

t.test('a stream that fails', async (t) => {
  for (const path of ['/', '/managed']) {
    answer = () => createReadStream(join(files, 'missing'))
    const early = await get(path)
    t.strictSame([early.status, /Internal Server Error/.test(decoded(early))], [500, true], `${path}: before its first byte it is a readable 500`)

    answer = () => Readable.from((async function * () {
      yield TEXT
      throw new Error('expected')
    }()), { objectMode: false })
    const soon = await get(path).catch((error) => ({ complete: false, error }))
    t.ok(!soon.complete || (soon.status === 500 && JSON.parse(decoded(soon))), 'right after its first chunk it is no success')

    const stream = new PassThrough()
    answer = () => stream
    stream.write(TEXT)
    const [response] = await once(start(app, `GET ${path}`, { 'accept-encoding': 'gzip' }).end(), 'response')
    stream.destroy(new Error('expected'))
    await t.rejects(response.toArray(), { code: 'ECONNRESET' }, 'later the response is cut off')
  }
})

t.test('a live stream is not held back, and is released when the client leaves', async (t) => {
  for (const [coding, create] of [['gzip', zlib.createGunzip], ['deflate', zlib.createInflate], ['br', zlib.createBrotliDecompress], ['zstd', zlib.createZstdDecompress]]) {
    if (create === undefined) continue
    for (const first of ['a', 'the first line\n']) {
      const stream = new PassThrough()
      answer = () => stream
      stream.write(first)
      const request = start(app, 'GET /', { 'accept-encoding': coding }).end()
      const [response] = await once(request, 'response')
      let received = ''
      const text = response.headers['content-encoding'] ? response.pipe(create()) : response
      text.on('data', (chunk) => { received += chunk })
      await until(() => received === first)
      stream.write('b')
      await until(() => received === `${first}b`)
      request.destroy()
      await until(() => stream.destroyed)
      t.equal(response.headers['content-encoding'], first === 'a' ? undefined : coding)
    }
  }
  const silent = new PassThrough()
  const request = start(app, 'GET /', { 'accept-encoding': 'gzip' }).end()
  await new Promise((resolve) => { answer = () => resolve() ?? silent })
  request.destroy()
  await until(() => silent.destroyed)
})

t.test('a hijacked reply is left alone', async (t) => {
  answer = async (reply) => { reply.hijack().raw.end(TEXT) }
  for (const path of ['/', '/managed']) t.equal((await get(path)).text, TEXT)
})

t.test("a hook's large answer still stops the handler", async (t) => {
  answer = () => t.fail('the handler ran')
  const response = await get('/refused')
  t.strictSame([response.status, decoded(response).toString()], [401, HUGE])
})

t.test('real clients decode it', async (t) => {
  t.strictSame(await (await fetch(`${app.listeningOrigin}/json`)).json(), { text: HUGE })
  if (hasCurl) t.strictSame(JSON.parse((await curl('--compressed', `${app.listeningOrigin}/json`)).stdout), { text: HUGE })
})

t.test('options', async (t) => {
  const ask = async (compress, payload, accepted = 'br, gzip', type = 'text/plain') => {
    const app = await build(t, (app) => app.get('/', (_, reply) => reply.type(type).send(payload)), { compress })
    const { statusCode: status, headers, rawPayload: body } = await app.inject({ url: '/', headers: { 'accept-encoding': accepted } })
    return { status, headers, body, coding: headers['content-encoding'] }
  }
  for (const [compress, payload, coding, type] of [
    [false, TEXT],
    [true, TEXT, 'br'],
    [{ global: false }, TEXT],
    [{ globalCompression: false }, TEXT],
    [{ globalDecompression: false }, TEXT, 'br'],
    [{ threshold: 0 }, 'a', 'br'],
    [{ threshold: 0 }, ''],
    [{ threshold: 10_000 }, TEXT],
    [{ syncThreshold: 0 }, TEXT, 'br'],
    [{ encodings: ['gzip', 'br'] }, TEXT, 'gzip'],
    [{ encodings: ['deflate'] }, TEXT],
    [{ removeContentLengthHeader: true }, TEXT, 'br'],
    [{ customTypes: /x-own$/ }, TEXT, 'br', 'application/x-own'],
    [{ customTypes: (type) => type === 'a/b' }, TEXT, 'br', 'a/b'],
    [{}, TEXT, undefined, 'a/b'],
  ]) {
    const response = await ask(compress, payload, undefined, type)
    t.strictSame([response.coding, decoded(response).toString()], [coding, payload], JSON.stringify(compress))
  }
  t.ok((await ask({ zlibOptions: { level: 0 } }, TEXT, 'gzip')).body.length > TEXT.length, 'zlibOptions')

  let made = 0
  const own = { createGzip: (options) => ++made && zlib.createGzip(options) }
  for (const payload of [TEXT, fileOf(HUGE)]) await ask({ zlib: own }, payload, 'gzip')
  t.equal(made, 2, 'zlib')

  const onUnsupportedEncoding = (accepted, _, reply) => reply.code(406) && `No ${accepted}`
  for (const [accepted, status] of [['lzma', 406], ['*;q=0', 406], ['gzip', 200], ['identity', 200], ['', 200]]) {
    t.equal((await ask({ onUnsupportedEncoding }, TEXT, accepted, 'image/png')).status, status, `onUnsupportedEncoding for "${accepted}"`)
  }

  for (const make of [bytes, fileOf]) {
    for (const [accepted, coding] of [['br, gzip', 'gzip'], ['br'], ['']]) {
      const response = await ask({ inflateIfDeflated: true }, make(zlib.gzipSync(HUGE + ARCHIVE.toString('hex'))), accepted)
      t.strictSame([response.coding, decoded(response).toString()], [coding, HUGE + ARCHIVE.toString('hex')], `inflateIfDeflated for "${accepted}"`)
    }
  }

  for (const compress of [{ treshold: 1 }, { encodings: [] }, { encodings: ['lzma'] }, { removeContentLengthHeader: false }]) {
    await t.rejects(ask(compress), { name: 'SetupError', message: /compress: / }, JSON.stringify(compress))
  }
})
