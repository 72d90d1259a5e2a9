import { Type, Upload, branch, choose, directive, jwt, reject } from 'fastify-directives'
import t from 'tap'
import { SECRET, as, build, list, logged } from '../support/app.js'

const JSON_TYPE = 'application/json'
const FORM = 'application/x-www-form-urlencoded'
const BROWSER = 'text/html,application/xhtml+xml,*/*;q=0.8'
const Name = Type.Object({ name: Type.String() })
const auth = jwt({ secret: SECRET })

const says = (text) => () => text
const post = (app, url, type, payload, headers) => app.inject({ method: 'POST', url, payload, headers: { ...type && { 'content-type': type }, ...headers } })

t.test('by content type', async (t) => {
  const app = await build(t, (app) => app.post('/', choose(
    branch({ schema: { body: Name } }, ({ body }) => `json ${body.name}`),
    branch({ schema: { consumes: [FORM], body: Type.Object({ age: Type.Integer() }) } }, ({ body }) => `form ${body.age + 1}`),
    branch({ schema: { body: Type.Object({ file: Upload() }) } }, async ({ body }) => `file ${await body.file.text()}`),
    branch({ schema: { consumes: ['text/plain'], body: Type.String() } }, ({ body }) => `text ${body}`),
  )))
  const upload = '--b\r\ncontent-disposition: form-data; name="file"; filename="a.txt"\r\n\r\nhello\r\n--b--\r\n'
  for (const [type, payload, status, body] of [
    [JSON_TYPE, '{"name":"Ada"}', 200, 'json Ada'],
    ['Application/JSON; charset=utf-8', '{"name":"Ada"}', 200, 'json Ada'],
    [FORM, 'age=41', 200, 'form 42'],
    ['multipart/form-data; boundary=b', upload, 200, 'file hello'],
    ['text/plain', 'hi', 200, 'text hi'],
    [JSON_TYPE, '{"age":41}', 400],
    [FORM, 'name=Ada', 400],
    [undefined, undefined, 400],
    [undefined, 'untyped', 415],
  ]) {
    const response = await post(app, '/', type, payload)
    t.equal(response.statusCode, status, `${type} ${payload}`)
    if (body !== undefined) t.equal(response.body, body)
  }
  const refused = await post(app, '/', 'text/css', 'a')
  t.strictSame([refused.statusCode, list(refused.headers.accept)], [415, [JSON_TYPE, FORM, 'multipart/form-data', 'text/plain']])
})

t.test('by Accept', async (t) => {
  const [v1, v2] = ['application/vnd.shop.v1+json', 'application/vnd.shop.v2+json']
  const app = await build(t, (app) => app.get('/', choose(
    branch({ schema: { produces: [v2], response: { 200: Type.Object({ names: Type.Array(Type.String()) }) } } }, () => ({ names: ['Ada'], secret: 1 })),
    branch({ schema: { produces: [v1], response: { 200: Name } } }, () => ({ name: 'Ada', secret: 1 })),
    branch({ schema: { produces: ['text/html'] } }, says('<p>Ada')),
  )))
  for (const [accept, type, body] of [
    [undefined, v2, '{"names":["Ada"]}'],
    ['*/*', v2, '{"names":["Ada"]}'],
    [v1, v1, '{"name":"Ada"}'],
    [`${v2};q=0.5, ${v1}`, v1, '{"name":"Ada"}'],
    [`${v2};q=0, */*`, v1, '{"name":"Ada"}'],
    [BROWSER, 'text/html', '<p>Ada'],
  ]) {
    const response = await app.inject({ url: '/', headers: accept ? { accept } : {} })
    t.strictSame([response.headers['content-type'].split(';')[0], response.body], [type, body], accept)
    t.ok(list(response.headers.vary).includes('accept'))
  }
  const refused = await app.inject({ url: '/', headers: { accept: 'image/png' } })
  t.equal(refused.statusCode, 406)
  for (const type of [v1, v2, 'text/html']) t.match(refused.json().detail, type)
  const head = await app.inject({ method: 'HEAD', url: '/', headers: { accept: 'text/html' } })
  t.strictSame([head.statusCode, head.headers['content-length'], head.body], [200, '6', ''])
})

t.test('by a fixed value', async (t) => {
  const closed = Type.Object({ id: Type.Integer() }, { additionalProperties: false })
  const app = await build(t, (app) => {
    app.get('/', choose(
      branch({ when: { querystring: { action: 'open' }, headers: { 'X-Version': 2 } } }, says('open 2')),
      branch({ when: { querystring: { action: 'open' } } }, says('open')),
      branch({ when: { querystring: { draft: true } } }, says('draft')),
      branch({ when: { querystring: { action: 'closed' } }, schema: { querystring: closed } }, ({ query }) => `closed ${query.id}`),
    ))
    app.get('/page', choose(
      branch({ when: { querystring: { export: 'yes' } }, schema: { produces: ['text/csv'] } }, says('csv')),
      branch({ schema: { produces: ['text/html'] } }, says('html')),
    ))
  })
  for (const [url, headers, status, body] of [
    ['/?action=open', { 'x-version': '2' }, 200, 'open 2'],
    ['/?action=open', { 'x-version': '3' }, 200, 'open'],
    ['/?draft=true', {}, 200, 'draft'],
    ['/?action=closed&id=1', {}, 200, 'closed 1'],
    ['/?action=closed&id=1&other=1', {}, 400],
    ['/?action=OPEN', {}, 404],
    ['/?action=open&action=open', {}, 404],
    ['/', {}, 404],
    ['/page?export=yes', { accept: BROWSER }, 200, 'csv'],
    ['/page?export=yes', { accept: 'text/html' }, 200, 'html'],
    ['/page', { accept: BROWSER }, 200, 'html'],
  ]) {
    const response = await app.inject({ url, headers })
    t.equal(response.statusCode, status, url)
    if (body !== undefined) t.equal(response.body, body)
  }
  t.ok(list((await app.inject('/')).headers.vary).includes('x-version'))
})

t.test("only the chosen branch's directives run, after the route's, and the choice is final", async (t) => {
  const ran = []
  const mark = (name, result) => directive({ name, run: () => { ran.push(name); return result } })
  const app = await build(t, (app) => app.scope({ use: [mark('scope', { tenant: 'acme' })] }, (app) => {
    app.get('/', { schema: { auth: true, use: [mark('route')] } }, choose(
      branch({ when: { querystring: { do: 'refuse' } }, schema: { use: [mark('refuse', reject(409))] } }, says('refuse')),
      branch({ when: { querystring: { do: 'admin' } }, schema: { roles: ['admin'] } }, says('admin')),
      branch({ schema: { produces: ['text/plain'], use: [mark('rest')] } }, ({ extracted }) => `${extracted.tenant} ${extracted.user.sub}`),
    ))
  }), { auth })
  for (const [url, headers, status, names] of [
    ['/', as(), 200, ['scope', 'route', 'rest']],
    ['/?do=refuse', as(), 409, ['scope', 'route', 'refuse']],
    ['/?do=admin', as(), 403, ['scope', 'route']],
    ['/?do=admin', as('admin'), 200, ['scope', 'route']],
    ['/', { accept: 'image/png' }, 401, ['scope']],
    ['/', { ...as(), accept: 'image/png' }, 406, ['scope', 'route']],
  ]) t.strictSame([(await app.inject({ url, headers })).statusCode, ran.splice(0)], [status, names], url)
  t.equal((await app.inject({ url: '/', headers: as() })).body, 'acme ada')
})

t.test('a branch with no body, or an optional one, takes a request without one', async (t) => {
  const app = await build(t, (app) => {
    app.post('/optional', choose(branch({ schema: { body: Name } }, says('body')), branch({ schema: { body: Type.Optional(Name) } }, says('none'))))
    app.post('/none', choose(branch({ schema: { body: Name } }, says('body')), branch({}, says('none'))))
  })
  for (const url of ['/optional', '/none']) {
    t.equal((await post(app, url, JSON_TYPE, '{"name":"Ada"}')).body, 'body')
    t.equal((await post(app, url)).body, 'none')
  }
})

t.test("a branch's inherited guard is enforced", async (t) => {
  const app = await build(t, (app) => app.get('/', choose(branch({ schema: Object.create({ roles: ['admin'] }) }, says('in')))), { auth })
  t.equal((await app.inject({ url: '/', headers: as() })).statusCode, 403)
})

t.test('a choose that is called rather than routed serves nothing', async (t) => {
  const inner = choose(branch({ schema: { roles: ['admin'] } }, says('secret')))
  const { records, logger } = logged('error')
  const app = await build(t, (app) => {
    app.get('/wrapped', (request, reply) => inner(request, reply))
    app.get('/nested', choose(branch({}, (request, reply) => inner(request, reply))))
  }, { auth }, { logger })
  for (const url of ['/wrapped', '/nested']) {
    t.equal((await app.inject(url)).statusCode, 500, url)
    t.match(records.pop().msg, "`choose()` must be a route's handler itself")
  }
})

t.test('a branch that can never be chosen fails start-up', async (t) => {
  const when = { querystring: { a: 1 } }
  for (const [name, ...options] of [
    ['after a catch-all', {}, { when }],
    ['the same when', { when }, { when: { querystring: { a: '1' } } }],
    ['a narrower when', { when }, { when: { ...when, headers: { b: '2' } } }],
    ['the same header', { when: { headers: { A: '1' } } }, { when: { headers: { a: '1' } } }],
    ['the same body type', { schema: { body: Name } }, { schema: { body: Type.Object({}) } }],
    ['under a wildcard', { schema: { consumes: ['text/*'], body: Type.String() } }, { schema: { consumes: ['text/plain'], body: Type.String() } }],
    ['split between two', { schema: { produces: ['text/html'] } }, { schema: { produces: ['text/csv'] } }, { schema: { produces: ['text/csv', 'text/html'] } }],
    ['a guard selects nothing', { schema: { roles: ['admin'] } }, {}],
  ]) {
    const declare = (app) => app.post('/x', choose(...options.map((each) => branch(each, says('')))))
    await t.rejects(build(t, declare, { auth }), { code: 'FST_DIR_UNREACHABLE_BRANCH', message: `POST /x: branch ${options.length}` }, name)
  }
})

t.test('other mistakes fail start-up', async (t) => {
  const handler = says('')
  for (const [code, declare] of [
    ['FST_DIR_EMPTY_GUARD', () => choose()],
    ['FST_DIR_INVALID_OPTION', () => choose(handler)],
    ['FST_DIR_INVALID_OPTION', () => branch({})],
    ['FST_DIR_INVALID_OPTION', () => branch({}, choose(branch({}, handler)))],
    ['FST_DIR_INVALID_OPTION', () => branch({ when: { querystring: { a: /x/ } } }, handler)],
    ['FST_DIR_UNKNOWN_OPTION', () => branch({ roles: ['admin'] }, handler)],
    ['FST_DIR_UNKNOWN_OPTION', () => branch({ when: { query: { a: 1 } } }, handler)],
    ['FST_DIR_MISSPELT_KEY', (app) => app.get('/', choose(branch({ schema: { role: ['admin'] } }, handler)))],
    ['FST_DIR_MISPLACED_KEY', (app) => app.get('/', choose(branch({ schema: { cors: false } }, handler)))],
    ['FST_DIR_CONFLICT', (app) => app.post('/', { schema: { body: Name } }, choose(branch({ schema: { body: Name } }, handler)))],
    ['FST_DIR_NO_AUTHENTICATOR', (app) => app.get('/', choose(branch({ schema: { roles: ['admin'] } }, handler)))],
  ]) await t.rejects(build(t, declare), { code }, String(declare))
})
