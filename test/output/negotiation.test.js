import { Readable } from 'node:stream'
import { Type, codec } from 'fastify-directives'
import t from 'tap'
import { build, list } from '../support/app.js'
import { FORM, startUp } from '../support/input.js'

const JSON_UTF8 = 'application/json; charset=utf-8'
const CSV = 'text/csv; charset=utf-8'
const TEXT = 'text/plain; charset=utf-8'
const HTML = 'text/html; charset=utf-8'
const Row = Type.Object({ id: Type.Integer() })
const row = { id: 1, secret: 'x' }

/** The status, type and body that one route answers with. */
async function answer (t, schema, handler, accept, options) {
  const app = await build(t, (app) => { app.get('/', { schema }, handler) }, options)
  const { statusCode, headers, body } = await app.inject({ url: '/', headers: accept && { accept } })
  return statusCode === 500 ? [500] : [statusCode, headers['content-type'], body]
}

t.test('Accept chooses by quality, then precision, then the order of produces', async (t) => {
  const app = await build(t, (app) => {
    app.get('/', { schema: { produces: ['application/json', 'text/csv', 'application/x-ndjson'], response: { 200: Row } } }, () => row)
  })
  for (const [accept, expected] of [
    [undefined, 'json'],
    ['', 'json'],
    ['*/*', 'json'],
    ['nonsense', 'json'],
    ['TEXT/CSV', 'csv'],
    ['text/*', 'csv'],
    ['text/csv, application/json', 'json'],
    ['application/x-ndjson, text/csv', 'csv'],
    ['application/x-ndjson, application/json, text/csv', 'json'],
    ['text/csv, */*', 'csv'],
    ['application/json;q=0.5, text/csv;q=0.6', 'csv'],
    ['application/json;q=0, */*', 'csv'],
    ['application/*, application/json;q=0.1', 'x-ndjson'],
    ['text/csv; charset=UTF-8; q=0.9, */*;q=0.1', 'csv'],
    ['text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8', 'json'],
    ['text/html, image/gif, *; q=.2, */*; q=.2', 'json'],
    ['a/b;x="text/csv,text/csv", application/x-ndjson', 'x-ndjson'],
    ['a/b;x="\\",text/csv,", application/x-ndjson', 'x-ndjson'],
    ['text/csv;header=present', 'csv'],
    ['text/csv; charset=utf-8; Header="present"; q=0.9, application/json;q=0.5', 'csv'],
    ['text/csv;header=absent', 'problem+json'],
    ['application/json;header=present', 'problem+json'],
    ['image/png', 'problem+json'],
    ['*/*;q=0', 'problem+json'],
    ['application/json;version=2', 'problem+json'],
  ]) {
    const { headers, statusCode } = await app.inject({ url: '/', headers: accept === undefined ? {} : { accept } })
    t.strictSame([/\/([^;]+)/.exec(headers['content-type'])[1], statusCode], [expected, expected === 'problem+json' ? 406 : 200], accept)
    t.ok(list(headers.vary).includes('accept'))
  }
})

t.test('406 names the offers, and comes after 415 and before validation', async (t) => {
  const app = await build(t, (app) => {
    app.post('/', { schema: { body: Row, produces: ['application/json', 'text/csv'] } }, () => t.fail('ran'))
  })
  const post = (type) => app.inject({ method: 'POST', url: '/', headers: { accept: 'image/png', 'content-type': type }, payload: '{' })
  t.equal((await post('text/plain')).statusCode, 415)
  t.equal((await post('application/json')).json().detail, 'Accept allows none of the types on offer: application/json, text/csv')
})

t.test('errors and routes without content never become 406', async (t) => {
  const none = (_, reply) => reply.code(204).send()
  for (const response of [undefined, { 204: Type.Null() }, { 200: Type.Void() }, { 204: Type.Null(), 404: Row }]) {
    t.strictSame(await answer(t, { manage: true, response }, none, 'image/png'), [204, undefined, ''])
  }
  const schema = { produces: ['text/csv'], response: { 200: Row, 404: Row } }
  t.strictSame(await answer(t, schema, (_, reply) => reply.code(404).send(row), 'text/csv'), [404, JSON_UTF8, '{"id":1}'])
  t.strictSame(await answer(t, schema, (_, reply) => reply.code(204).send(row)), [204, undefined, ''])
  t.strictSame(await answer(t, { response: { 200: Type.Void() } }, () => row), [200, undefined, ''])
})

t.test('parameters tell two versions apart', async (t) => {
  const [v1, v2] = ['application/vnd.a+json; v=1', 'application/vnd.a+json; v=2']
  const schema = { response: { 200: { content: { [v1]: { schema: Row }, [v2]: { schema: Type.Object({ secret: Type.String() }) } } } } }
  t.strictSame(await answer(t, schema, () => row, 'application/vnd.a+json'), [200, `${v1}; charset=utf-8`, '{"id":1}'])
  t.strictSame(await answer(t, schema, () => row, v2), [200, `${v2}; charset=utf-8`, '{"secret":"x"}'])
  t.strictSame(await answer(t, schema, (_, reply) => reply.type(v2).send(row)), [200, v2, '{"secret":"x"}'])
})

t.test('a route that names the header parameter of CSV is held to it', async (t) => {
  const produces = ['text/csv', 'text/csv; header=present']
  t.equal((await answer(t, { produces }, () => 'a', 'text/csv;header=present'))[1], 'text/csv; header=present; charset=utf-8')
  t.equal((await answer(t, { produces: ['text/csv; header=absent'] }, () => 'a', 'text/csv;header=present'))[0], 406)
})

t.test('the content form gives each type its schema', async (t) => {
  const content = { 'application/json': { schema: Row }, 'text/csv': { schema: Type.Object({ secret: Type.String() }) } }
  const schema = { response: { 200: { content }, 404: { content: { 'application/problem+json': { schema: Row } } } } }
  t.strictSame(await answer(t, schema, () => row), [200, JSON_UTF8, '{"id":1}'])
  t.strictSame(await answer(t, schema, () => row, 'text/csv'), [200, CSV, 'secret\r\nx\r\n'])
  t.strictSame(await answer(t, schema, (_, reply) => reply.type('application/hal+json').send(row)), [200, 'application/hal+json', '{"id":1}'])
  t.strictSame(await answer(t, schema, (_, reply) => reply.code(404).send(row)), [404, 'application/problem+json; charset=utf-8', '{"id":1}'])
  const ranges = { response: { 200: { content: { 'image/*': { schema: Type.Uint8Array() }, '*/*': { schema: Row } } } } }
  t.strictSame(await answer(t, ranges, () => row), [200, JSON_UTF8, '{"id":1}'])
  t.strictSame(await answer(t, ranges, (_, reply) => reply.type('image/png').send(Buffer.from('a')), 'image/png'), [200, 'image/png', 'a'])
})

t.test('a string, a Buffer or a stream is sent as it is, under the negotiated type', async (t) => {
  const schema = { produces: ['text/html', 'text/csv', 'application/pdf'] }
  for (const make of [() => '=é', () => Buffer.from('=é'), () => Readable.from(['=', 'é'], { objectMode: false }), () => new Blob(['=é']).stream()]) {
    for (const [accept, type] of [[undefined, HTML], ['text/csv', CSV], ['application/pdf', 'application/pdf']]) {
      t.strictSame(await answer(t, schema, make, accept), [200, type, '=é'])
    }
    t.strictSame(await answer(t, schema, (_, reply) => reply.type('image/svg+xml').send(make())), [200, 'image/svg+xml', '=é'])
  }
  t.strictSame(await answer(t, { response: { 200: Type.Uint8Array() } }, () => Buffer.from('a')), [200, 'application/octet-stream', 'a'])
  t.strictSame(await answer(t, { produces: ['text/plain'] }, () => 5), [200, TEXT, '5'])
  t.strictSame(await answer(t, schema, () => row), [500])
})

t.test('a string is JSON-encoded only where the schema says it is the value', async (t) => {
  const response = { 200: Type.String() }
  t.strictSame(await answer(t, { response }, () => 'a"b'), [200, JSON_UTF8, '"a\\"b"'])
  t.strictSame(await answer(t, { response, produces: ['application/json', 'text/plain'] }, () => 'a"b', 'text/plain'), [200, TEXT, 'a"b'])
  t.strictSame(await answer(t, { response: { 200: Row } }, () => '{"id":1}'), [200, JSON_UTF8, '{"id":1}'])
})

t.test('a string with an error status is a page, a JSON document or a message', async (t) => {
  for (const [produces, text, type] of [
    ['text/html', '<p>No</p>', HTML],
    ['application/json', '{"error":1}', JSON_UTF8],
    ['application/json', '[No] way', TEXT],
    ['application/json', 'No', TEXT],
    ['text/csv', 'No', TEXT],
    ['image/png', 'No', TEXT],
  ]) t.strictSame(await answer(t, { produces: [produces] }, (_, reply) => reply.code(404).send(text)), [404, type, text], produces)
})

t.test('a codec gets the filtered value and the request', async (t) => {
  const keys = codec('text/x-keys', { encode: (value, request) => `${request.method} ${Object.keys(value)}` })
  const other = codec('text/x-keys', { encode: () => new TextEncoder().encode('-inline').subarray(1) })
  const response = { 200: Row }
  const type = 'text/x-keys; charset=utf-8'
  t.strictSame(await answer(t, { response, produces: [keys] }, () => row), [200, type, 'GET id'])
  t.strictSame(await answer(t, { response, produces: ['text/x-keys'] }, () => row, undefined, { codecs: [keys] }), [200, type, 'GET id'])
  t.strictSame(await answer(t, { response, produces: [other] }, () => row, undefined, { codecs: [keys] }), [200, type, 'inline'])
  t.strictSame(await answer(t, { response, produces: [codec('a/b', { encode: () => row })] }, () => row), [500])
})

t.test('a form is written as it would be read', async (t) => {
  const value = { a: 'x y', tags: [1, 2], at: new Date(0), none: null, rows: [{ n: 1 }], deep: { b: true } }
  const [, , body] = await answer(t, { produces: [FORM] }, () => value)
  t.equal(decodeURIComponent(body), 'a=x+y&tags=1&tags=2&at=1970-01-01T00:00:00.000Z&rows[0][n]=1&deep[b]=true')
})

t.test('mistakes in produces fail at start-up', async (t) => {
  for (const [produces, code] of [
    ['application/xml', 'FST_DIR_NO_CODEC'],
    ['text/csv; charset=windows-1252', 'FST_DIR_NO_CODEC'],
    ['text/*', 'FST_DIR_INVALID_OPTION'],
    ['text/csv\r\nx: y', 'FST_DIR_INVALID_OPTION'],
    [codec('text/csv; charset=windows-1252', { encode: () => Buffer.of(0x80) }), undefined],
  ]) t.equal((await startUp(t, { produces: [produces], response: { 200: Row } }))?.code, code)
})
