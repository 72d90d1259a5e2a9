import { createHook } from 'node:async_hooks'
import { readFileSync } from 'node:fs'
import directives, { Type, directive, jwt } from 'fastify-directives'
import t from 'tap'
import { ORIGIN, SECRET, as, build } from '../support/app.js'

const auth = jwt({ secret: SECRET })
const at = (stage) => directive({ name: stage, stage, run () {} })
const params = Type.Object({ id: Type.Integer() })

t.test('a route gets only the hooks that it needs', async (t) => {
  for (const [name, method, schema, options, wanted] of [
    ['nothing declared, nothing turned on', 'POST', undefined, { compress: false }, []],
    ['compression', 'GET', undefined, {}, ['onSend']],
    ['compression, where a body may come', 'POST', undefined, {}, ['preParsing', 'onSend']],
    ['a role', 'GET', { roles: ['a'] }, { auth }, ['onRequest', 'onSend']],
    ['an input', 'GET', { params }, {}, ['onRequest', 'preValidation', 'onSend']],
    ['a JSON body', 'POST', { body: params }, {}, ['onRequest', 'preValidation', 'onSend']],
    ['a late directive', 'GET', { use: [at('preHandler')] }, {}, ['onRequest', 'preHandler', 'onSend']],
  ]) {
    let route
    await build(t, (app) => {
      app.addHook('onRoute', (each) => { route ??= each })
      app.route({ method, url: '/:id', schema, handler: () => 'ok' })
    }, options)
    const hooks = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend', 'onResponse', 'onError'].flatMap((hook) => [route[hook] ?? []].flat().map(() => hook))
    t.strictSame(hooks, wanted, name)
  }
})

t.test("the app's own hook lists and config are left as they were", async (t) => {
  const options = { onRequest: Object.freeze([async () => {}]), onSend: Object.freeze([async () => {}]), config: Object.freeze({ mine: 1 }), schema: { roles: ['a'] } }
  const app = await build(t, (app) => app.get('/', options, (request) => ({ mine: request.routeOptions.config.mine })), { auth })
  t.strictSame((await app.inject({ url: '/', headers: as('a') })).json(), { mine: 1 })
})

t.test('a request that waits for nothing makes no promise and no stack trace', async (t) => {
  let promises = 0
  const counter = createHook({ init (_, type) { if (type === 'PROMISE') promises++ } })
  const stacks = []
  const app = await build(t, (app) => {
    app.addHook('onRequest', (_request, _reply, done) => {
      counter.enable()
      done()
      counter.disable()
    })
    app.addHook('onError', (_request, _reply, error, done) => {
      stacks.push(error.stack)
      done()
    })
    app.get('/:id', { schema: { roles: ['a'], params, response: { 200: params } } }, (request) => request.params)
    app.get('/async', async () => 'ok')
  }, { auth, cors: { origin: [ORIGIN] } })
  for (const [url, headers, status] of [['/1', as('a'), 200], ['/x', as('a'), 400], ['/1', {}, 401], ['/1', as('b'), 403], ['/1', { ...as('a'), accept: 'a/b' }, 406]]) {
    t.equal((await app.inject({ url, headers: { origin: ORIGIN, ...headers } })).statusCode, status)
  }
  t.equal(promises, 0)
  t.strictSame(stacks, Array(4).fill(undefined))
  await app.inject('/async')
  t.ok(promises > 0, 'the counter does see the promise of an async handler')
})

t.test('a required parameter must be in the path', async (t) => {
  const start = (url, schema) => build(t, (app) => app.get(url, { schema: { params: Type.Object(schema) } }, () => 'ok'))
  await t.rejects(start('/:id', { idd: Type.Integer() }), { code: 'FST_DIR_INVALID_SCHEMA', message: /GET \/:id: .*"idd"/ })
  await t.resolves(start('/:lat-:lng/:file(^\\w+).:ext/*', { lat: Type.Number(), lng: Type.Number(), file: Type.String(), ext: Type.String(), '*': Type.String() }))
  await t.resolves(start('/:id?', { id: Type.Integer(), page: Type.Integer({ default: 1 }), other: Type.Optional(Type.String()) }))
})

t.test('a plugin that fails ahead of a route rejects ready()', async (t) => {
  await t.rejects(build(t, (app) => {
    app.register(async () => { throw new Error('no database') })
    app.get('/', () => 'ok')
  }), { message: 'no database' })
})

t.test('the Fastify versions that the plugin loads on are those that the package asks for', async (t) => {
  const { peerDependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url)))
  t.equal(directives[Symbol.for('plugin-meta')].fastify, peerDependencies.fastify)
})
