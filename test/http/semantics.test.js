// What RFC 9110, RFC 6750 and RFC 9457 require of a response, checked on the wire.
import { PassThrough } from 'node:stream'
import tls from 'node:tls'
import { gzipSync } from 'node:zlib'
import { Type, authorize, bearer, complete, conditional, jwt, ranges, reject } from 'fastify-directives'
import t from 'tap'
import { SECRET, as, serve, token } from '../support/app.js'
import { send, until } from '../support/wire.js'

const TEXT = 'order '.repeat(1000)
const GZIP = { 'accept-encoding': 'gzip' }

/** What the routes do. Each test sets them. */
let answer, verdict
let validators = { etag: 1, lastModified: '2020-01-02T00:00:00Z' }

const app = await serve(t, (app) => {
  app.get('/', { schema: { manage: true } }, () => answer())
  app.post('/', { schema: { body: Type.Object({ id: Type.Integer() }) } }, ({ body }) => body)
  app.route({ method: ['GET', 'PUT'], url: '/text', schema: { use: [conditional(() => validators), ranges()] }, handler: () => TEXT })
  app.get('/roles', { schema: { roles: ['admin'] } }, () => 'ok')
  app.get('/authorize', { schema: { use: [authorize(() => false)] } }, () => 'ok')
  app.get('/bearer', { schema: { auth: bearer({ verify: () => verdict }) } }, () => 'ok')
}, { auth: jwt({ secret: SECRET, cookie: 'token' }) })

t.test("a problem has RFC 9110's name for its status, and text as its detail", async (t) => {
  for (const [make, status, title, code] of [
    [() => reject(413), 413, 'Content Too Large', 'CONTENT_TOO_LARGE'],
    [() => reject(422), 422, 'Unprocessable Content', 'UNPROCESSABLE_CONTENT'],
    [() => reject(404, { secret: 1 }), 500, 'Internal Server Error', 'INTERNAL_SERVER_ERROR'],
  ]) {
    answer = make
    const { json } = await send(app, 'GET /')
    t.strictSame([json.status, json.title, json.code, typeof json.detail], [status, title, code, 'string'])
  }
})

t.test('a thrown 416 keeps its Content-Range', async (t) => {
  answer = () => { throw Object.assign(new Error('No such range'), { statusCode: 416, headers: { 'Content-Range': 'bytes */5' } }) }
  t.equal((await send(app, 'GET /')).headers['content-range'], 'bytes */5')
})

t.test('a status without content is completed without any', async (t) => {
  for (const method of ['GET', 'HEAD']) {
    for (const [status, length] of [[204], [205, '0'], [304]]) {
      answer = () => complete(status, 'text')
      const response = await send(app, `${method} /`)
      t.strictSame([response.status, response.headers['content-length'], response.text], [status, length, ''], `${method} ${status}`)
    }
  }
})

t.test('a bearer token that is not enough gets a challenge with its 403', async (t) => {
  for (const path of ['/roles', '/authorize']) {
    for (const [headers, challenge] of [[as('guest'), 'Bearer error="insufficient_scope"'], [{ cookie: `token=${token()}` }, undefined]]) {
      const response = await send(app, `GET ${path}`, headers)
      t.strictSame([response.status, response.headers['www-authenticate']], [403, challenge], path)
    }
  }
})

t.test("verify's own 401 says that the token was refused", async (t) => {
  for (const [given, challenge] of [
    [reject(401, 'The session has ended'), 'Bearer realm="api", error="invalid_token"'],
    [reject(401, 'Step up', { headers: { 'www-authenticate': 'Bearer max_age="5"' } }), 'Bearer max_age="5"'],
    [reject(429), undefined],
  ]) {
    verdict = given
    t.equal((await send(app, 'GET /bearer', { authorization: 'Bearer a' })).headers['www-authenticate'], challenge)
  }
})

t.test('a 304 names a copy that the client has and accepts', async (t) => {
  for (const [held, accepted, status, etag] of [
    ['"1.ce-gzip", "0.ce-br"', 'gzip, br', 304, '"1.ce-gzip"'],
    ['"1", "0.ce-br"', 'gzip, br', 304, '"1"'],
    ['"1.ce-gzip", "1.ce-br"', 'gzip', 304, '"1.ce-gzip"'],
    ['"1", "1.ce-br"', 'identity', 304, '"1"'],
    ['W/"1.ce-gzip"', 'gzip', 304, '"1.ce-gzip"'],
    ['"1.ce-br"', 'gzip', 200, '"1.ce-gzip"'],
    ['"1.ce-gzip"', undefined, 200, '"1"'],
  ]) {
    const response = await send(app, 'GET /text', { 'if-none-match': held, ...accepted && { 'accept-encoding': accepted } })
    t.strictSame([response.status, response.headers.etag], [status, etag], `${held} under ${accepted}`)
  }
  t.equal((await send(app, 'PUT /text', { 'if-none-match': '"1.ce-br"' })).status, 412, 'a write is about every copy')
})

t.test('a compressed download is not resumed with uncompressed bytes', async (t) => {
  for (const [tag, status] of [['"1"', 206], ['"1.ce-gzip"', 412]]) {
    t.equal((await send(app, 'GET /text', { ...GZIP, range: 'bytes=10-', 'if-match': tag })).status, status, tag)
  }
  t.equal((await send(app, 'PUT /text', { range: 'bytes=10-', 'if-match': '"1.ce-gzip"' })).status, 200, 'only GET has ranges')
})

t.test('a date is read in each of its forms, and ignored if there is no such day', async (t) => {
  for (const [since, status] of [
    ['Sun, 28 Feb 2021 00:00:00 GMT', 304],
    ['Sunday, 28-Feb-21 00:00:00 GMT', 304],
    ['Mon Feb  1 00:00:00 2021', 304],
    ['Wed, 30 Jun 2021 23:59:60 GMT', 304],
    ['Wed, 31 Feb 2021 00:00:00 GMT', 200],
    ['Wed Feb 31 00:00:00 2021', 200],
  ]) t.equal((await send(app, 'GET /text', { 'if-modified-since': since })).status, status, since)
})

t.test("Last-Modified is not later than Date when Node's clock lags", async (t) => {
  const ahead = Date.now() + 60_000
  t.capture(Date, 'now', () => ahead)
  validators = { lastModified: ahead }
  const { headers } = await send(app, 'GET /text')
  t.strictSame([headers['last-modified'], headers.date], Array(2).fill(new Date(ahead).toUTCString()))
})

t.test('Content-Encoding is a list', async (t) => {
  const body = '{"id":1}'
  for (const [coding, sent, status] of [['gzip,', gzipSync(body), 200], ['identity, GZIP', gzipSync(body), 200], [',', body, 200], ['gzip, gzip', body, 415]]) {
    t.equal((await send(app, 'POST /', { 'content-type': 'application/json', 'content-encoding': coding }, sent)).status, status, coding)
  }
})

t.test('a stream that fails on HTTP/1.0 over TLS resets the connection', async (t) => {
  // A shared key spares the test a certificate.
  const psk = Buffer.alloc(32, 1)
  const suite = { ciphers: 'PSK+HIGH', maxVersion: 'TLSv1.2' }
  const stream = new PassThrough()
  const secure = await serve(t, (app) => { app.get('/', () => stream) }, {}, { https: { ...suite, pskCallback: () => psk } })
  const socket = tls.connect({ ...suite, host: '127.0.0.1', port: secure.server.address().port, pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity () {} })
  let received = ''
  let failure
  socket.on('data', (chunk) => { received += chunk }).on('error', (error) => { failure = error })
  socket.write('GET / HTTP/1.0\r\n\r\n')
  stream.write('first')
  await until(() => received.includes('first'))
  stream.destroy(new Error('expected'))
  await until(() => socket.destroyed)
  t.equal(failure?.code, 'ECONNRESET')
})
