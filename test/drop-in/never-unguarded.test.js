// Ways in which an app could lose a check that it declared. Each is enforced, or fails start-up.
import { execFile } from 'node:child_process'
import { setImmediate as tick } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import Fastify from 'fastify'
import directives, { Type, Upload, branch, choose, directive, jwt, reject } from 'fastify-directives'
import t from 'tap'
import { SECRET, as, build } from '../support/app.js'

const auth = jwt({ secret: SECRET })
const ok = async () => 'ok'
const refusing = (stage) => directive({ name: 'refuse', stage, run: () => reject(403) })

t.test('a guard counts however the object holds it', async (t) => {
  const holders = {
    inherited: () => Object.create({ roles: ['admin'] }),
    getter: () => new (class { get roles () { return ['admin'] } })(),
    hidden: () => Object.defineProperty({}, 'roles', { value: ['admin'] }),
  }
  const app = await build(t, (app) => {
    for (const [name, make] of Object.entries(holders)) {
      app.get(`/route/${name}`, { schema: make() }, ok)
      app.get(`/branch/${name}`, choose(branch({ schema: make() }, ok)))
      app.scope(make(), (app) => app.get(`/scope/${name}`, ok))
    }
  }, { auth })
  for (const url of Object.keys(holders).flatMap((name) => ['route', 'branch', 'scope'].map((place) => `/${place}/${name}`))) {
    t.strictSame([(await app.inject(url)).statusCode, (await app.inject({ url, headers: as('admin') })).statusCode], [401, 200], url)
  }
})

t.test("a later onRoute hook that replaces or wraps a route's hooks", async (t) => {
  const changes = {
    replaces: () => async () => {},
    wraps: (hooks = []) => hooks.map((hook) => function (...args) { return hook.apply(this, args) }),
  }
  for (const [name, change] of Object.entries(changes)) {
    let runs = 0
    const app = await build(t, (app) => {
      app.addHook('onRoute', (route) => { for (const hook of ['onRequest', 'preValidation', 'preHandler']) route[hook] = change(route[hook]) })
      for (const stage of ['onRequest', 'preHandler', 'last']) app.get(`/${stage}`, { schema: { use: [refusing(stage)] } }, ok)
      app.get('/input', { schema: { querystring: Type.Object({ id: Type.Integer() }), use: [directive({ name: 'count', run () { runs++ } })] } }, ok)
    })
    for (const [url, status] of [['/onRequest', 403], ['/preHandler', 403], ['/last', 403], ['/input', 400], ['/input?id=1', 200]]) {
      t.equal((await app.inject(url)).statusCode, status, `${name} ${url}`)
    }
    t.equal(runs, 2, 'a directive still runs once a request')
  }
})

t.test('an onRoute hook that adds a check', async (t) => {
  for (const [key, change, status] of [
    ['roles', (route) => { route.schema = { ...route.schema, roles: ['admin'] } }, 401],
    ['auth', (route) => { route.schema.auth = true }, 401],
    ['use', (route) => { route.schema.use.push(refusing()) }, 403],
    ['headers', (route) => { route.schema.headers = Type.Object({ 'x-tenant': Type.String() }) }, 400],
  ]) {
    const declare = (app) => app.post('/', { schema: { use: [directive({ name: 'pass', run () {} })] } }, ok)
    await t.rejects(build(t, (app) => declare(app.addHook('onRoute', change)), { auth }), { code: 'FST_DIR_CHANGED_TOO_LATE', message: `POST /: \`schema.${key}\`` }, `${key}, after the plugin`)
    const app = await Fastify().addHook('onRoute', change).register(directives, { auth })
    t.equal((await declare(app).inject({ method: 'POST', url: '/' })).statusCode, status, `${key}, before the plugin`)
  }
})

t.test('a later onRoute hook may change what Fastify enforces, or nothing does', async (t) => {
  const app = await build(t, (app) => {
    app.addHook('onRoute', (route) => {
      route.schema = { ...structuredClone(route.schema), tags: ['added'], headers: { type: 'object', required: ['x-tenant'] } }
    })
    app.get('/', { schema: { roles: ['admin'] } }, ok)
  }, { auth, manage: false })
  for (const [headers, status] of [[{}, 401], [as('admin'), 400], [{ ...as('admin'), 'x-tenant': 'a' }, 200]]) t.equal((await app.inject({ url: '/', headers })).statusCode, status)
})

t.test("Fastify's own rewriting of a schema is no change", async (t) => {
  const app = await build(t, (app) => app.get('/', { schema: { query: Type.Object({ id: Type.Integer() }) } }, ok))
  t.equal((await app.inject('/')).statusCode, 400)
})

t.test('a scope whose function uses an instance from outside it', async (t) => {
  const admin = { roles: ['admin'] }
  for (const [name, declare] of Object.entries({
    'the root': (app) => app.scope(admin, () => { app.get('/', ok) }),
    'after a wait': (app) => app.scope(admin, async () => { await tick(); app.get('/', ok) }),
    'in a plugin': (app) => app.scope(admin, (inner) => { inner.register(async () => { app.get('/', ok) }) }),
    'the outer scope': (app) => app.scope({ auth: true }, (outer) => { outer.scope(admin, () => { outer.get('/', ok) }) }),
  })) await t.rejects(build(t, declare, { auth }), { code: 'FST_DIR_ROUTE_OUTSIDE_SCOPE', message: /^GET \/: / }, name)

  const app = await build(t, async (app) => {
    await app.scope({ prefix: '/admin', ...admin }, () => {
      app.register(async (app) => { app.get('/plugin', ok) })
      app.scope({}, (app) => app.get('/scope', ok))
    })
    app.get('/public', ok)
  }, { auth })
  for (const [url, status] of [['/admin/plugin', 401], ['/admin/scope', 401], ['/public', 200]]) t.equal((await app.inject(url)).statusCode, status, url)
})

t.test('routes declared around scopes are not taken to be inside them', async (t) => {
  async function declare (app) {
    app.scope({ auth: true }, async (app) => { await tick(); app.get('/slow', ok) })
    await tick()
    app.get('/between', ok)
    await app.scope({ auth: true }, async (app) => { await app.register(async () => {}); app.get('/awaited', ok) })
    app.scope({ auth: true }, (app) => app.after(() => { app.register(async (app) => { app.get('/deferred', ok) }) }))
    app.register(async (app) => { app.get('/sibling', ok) })
  }
  const app = await build(t, async (app) => {
    await declare(app)
    app.register(declare, { prefix: '/plugin' })
  }, { auth })
  for (const [path, status] of [['/slow', 401], ['/between', 200], ['/awaited', 401], ['/deferred', 401], ['/sibling', 200]]) {
    for (const url of [path, `/plugin${path}`]) t.equal((await app.inject(url)).statusCode, status, url)
  }
})

t.test('a scope that is used after it has loaded', async (t) => {
  const later = (declare) => build(t, async (app) => {
    let kept
    await app.scope({ roles: ['admin'] }, (app) => { kept = app })
    declare(kept)
  }, { auth })
  t.equal((await (await later((scope) => scope.get('/', ok))).inject('/')).statusCode, 401)
  // Fastify would load these into whichever context is loading at the time.
  const tooLate = { code: 'FST_DIR_INVALID_OPTION', message: /^scope \/: `register` must be called before/ }
  await t.rejects(later((scope) => scope.register(async (app) => { app.get('/', ok) })), tooLate)
  await t.rejects(later((scope) => scope.scope({}, (app) => app.get('/', ok))), tooLate)
})

t.test("a mistake in a scope's arguments or its function fails start-up", async (t) => {
  for (const [args, expected] of [
    [[{ prefix: '/a', role: ['admin'] }, () => {}], { code: 'FST_DIR_UNKNOWN_OPTION', message: /^scope \/a: .*`roles`/ }],
    [[{ prefix: 1 }, () => {}], { code: 'FST_DIR_INVALID_OPTION' }],
    [[undefined, () => {}], { code: 'FST_DIR_INVALID_OPTION' }],
    [[{}], { code: 'FST_DIR_INVALID_OPTION' }],
    [[{}, (_app, _options, done) => done()], { code: 'FST_DIR_INVALID_OPTION' }],
    [[{}, async () => { throw new Error('no database') }], { message: 'no database' }],
  ]) await t.rejects(build(t, (app) => app.scope(...args), { auth }), expected)
})

t.test('a directive that sends the response itself stops the request, also behind an async hook', async (t) => {
  for (const hook of ['preSerialization', 'onSend']) {
    let ran = false
    const sends = directive({ name: 'sends', run ({ reply }) { reply.code(403).send({ refused: true }) } })
    const app = await build(t, (app) => app.addHook(hook, async () => { await tick() }).get('/', { schema: { use: [sends] } }, () => (ran = true)))
    t.strictSame([(await app.inject('/')).body, ran], ['{"refused":true}', false], hook)
  }
})

t.test('a guard on a route that the plugin does not reach fails start-up', async (t) => {
  const guarded = (app) => app.get('/', { schema: { roles: ['admin'] } }, ok)
  const plugin = (app, options) => app.register(directives, { auth, ...options })
  for (const [name, declare] of Object.entries({
    'never registered': guarded,
    'not awaited': (app) => guarded(plugin(app)),
    'in a sibling': (app) => app.register(async (app) => { await plugin(app) }).register(async (app) => { guarded(app) }),
    'in an earlier child': (app) => plugin(app.register(async (app) => { guarded(app) })),
    'a choice': (app) => app.get('/', choose(branch({}, ok))),
    'under requireAuth': (app) => plugin(app.get('/', ok), { requireAuth: true }),
    'a TypeBox schema, not awaited': (app) => plugin(app).get('/', { schema: { querystring: Type.Object({}) } }, ok),
  })) await t.rejects(declare(Fastify()).ready(), { code: 'FST_DIR_ROUTE_NOT_REACHED', message: /^GET \/: / }, name)
})

t.test("a schema that Fastify's Ajv would refuse gets our message, which names the cause", async (t) => {
  const form = Type.Object({ files: Type.Array(Upload()) })
  const post = (app, schema) => app.post('/', { schema }, ok)
  const unreached = { code: 'FST_DIR_ROUTE_NOT_REACHED', message: /^POST \/: / }
  for (const [name, declare] of Object.entries({
    'an upload, not awaited': (app) => post(app.register(directives), { body: form }),
    'an upload, never registered': (app) => post(app, { body: Upload() }),
    'an upload in an earlier child': (app) => app.register(async (app) => { post(app, { body: form }) }).register(directives),
    'a comma list, not awaited': (app) => post(app.register(directives), { querystring: Type.Object({ tag: Type.Array(Type.String(), { explode: false }) }) }),
  })) await t.rejects(declare(Fastify()).ready(), unreached, name)

  const unmanaged = { code: 'FST_DIR_INVALID_SCHEMA', message: /^POST \/: .*`manage: true`/ }
  await t.rejects(build(t, (app) => post(app, { body: form }), { manage: false }), unmanaged)
  await t.rejects(post(Fastify().register(async () => { throw new Error('earlier') }), { body: form }).ready(), { message: 'earlier' })
  await t.resolves(post(Fastify(), { body: Type.Object({ 'x-upload': Type.String() }) }).ready(), 'TypeBox without the plugin is no mistake')
})

t.test('a guard on a not-found handler fails start-up', async (t) => {
  for (const [key, args] of [
    ['schema.roles', [{ schema: { roles: ['admin'] } }, ok]],
    ['schema.use', [{ schema: { use: [refusing()] } }, ok]],
    ['auth', [{ auth: true }, ok]],
    ['choose()', [choose(branch({}, ok))]],
  ]) {
    const declare = (app) => app.register(async (app) => { app.setNotFoundHandler(...args) }, { prefix: '/a' })
    await t.rejects(build(t, declare, { auth }), { code: 'FST_DIR_MISPLACED_KEY', message: `the not-found handler of /a: \`${key}\`` }, key)
  }
  const app = await build(t, (app) => app.setNotFoundHandler({ schema: { auth: false }, preHandler: async () => {} }, ok))
  t.equal((await app.inject('/missing')).body, 'ok')
})

t.test('a guard that start-up cannot see is a 500', async (t) => {
  const admin = { schema: { roles: ['admin'] } }
  const inner = choose(branch(admin, ok))
  const app = await build(t, (app) => {
    const changedLater = { schema: {} }
    app.setNotFoundHandler(changedLater, ok)
    Object.assign(changedLater.schema, admin.schema)
    app.get('/wrapped', (request, reply) => inner(request, reply))
    app.get('/nested', choose(branch({}, (request, reply) => inner(request, reply))))
  }, { auth })
  for (const url of ['/missing', '/wrapped', '/nested']) t.equal((await app.inject(url)).statusCode, 500, url)
})

t.test("another library's schema fails start-up on a managed route", async (t) => {
  const body = new (class { type = 'object'; '~standard' = { validate: () => ({ issues: [] }) } })()
  const declare = (app) => app.setValidatorCompiler(() => () => ({ error: new Error('refused') })).post('/', { schema: { auth: true, body } }, ok)
  await t.rejects(build(t, declare, { auth }), { code: 'FST_DIR_INVALID_SCHEMA' })
  const app = await build(t, declare, { auth, manage: false })
  t.equal((await app.inject({ method: 'POST', url: '/', headers: as(), payload: {} })).statusCode, 400)
})

t.test('the package is first imported after routes were declared', async (t) => {
  const expected = {
    'GET /notes': [200, 'served'],
    'POST /notes': [401, 'UNAUTHORIZED'],
    'PUT /notes': [405, 'GET, HEAD, OPTIONS, POST'],
    'GET /guarded': [500, 'FST_DIR_ROUTE_NOT_REACHED'],
    'GET /child': [500, 'FST_DIR_ROUTE_NOT_REACHED'],
  }
  const script = fileURLToPath(new URL('fixtures/late-import.js', import.meta.url))
  const { stdout } = await promisify(execFile)(process.execPath, [script, SECRET, ...Object.keys(expected)])
  t.strictSame(JSON.parse(stdout), expected)
})
