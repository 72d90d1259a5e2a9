import { once } from 'node:events'
import { Type, basicAuth, directive, reject } from 'fastify-directives'
import t from 'tap'
import { ORIGIN, serve } from '../support/app.js'
import { connectHttp2, send } from '../support/wire.js'

const managed = { schema: { manage: true } }
const ok = () => 'ok'

t.test('a 401 on a route without an authenticator has a challenge that opens no dialog', async (t) => {
  const app = await serve(t, (app) => {
    app.get('/rejects', managed, () => reject(401))
    app.get('/sends', managed, (_, reply) => reply.code(401).send('No'))
    app.get('/directive', { schema: { use: [directive({ name: 'refuses', run: () => reject(401) })] } }, ok)
    app.get('/own', managed, () => reject(401, 'No', { headers: { 'www-authenticate': 'Custom' } }))
    app.get('/plain/rejects', () => reject(401))
    app.get('/plain/sends', (_, reply) => reply.code(401).send('No'))
  }, { auth: basicAuth({ verify: () => false }) })
  const unnamed = 'Credentials realm="api"'
  for (const [path, challenge] of [
    ['/rejects', unnamed],
    ['/sends', unnamed],
    ['/directive', unnamed],
    ['/own', 'Custom'],
    ['/plain/rejects', unnamed],
    ['/plain/sends', undefined],
  ]) {
    const { status, headers } = await send(app, `GET ${path}`)
    t.strictSame([status, headers['www-authenticate']], [401, challenge], path)
  }
})

t.test("a handler's 405 lists the other methods of the path", async (t) => {
  const app = await serve(t, (app) => {
    app.route({ ...managed, method: ['GET', 'DELETE'], url: '/orders/:id', handler: () => reject(405) })
    app.put('/orders/:id', managed, () => reject(405, 'Shipped', { headers: { allow: 'GET' } }))
  }, { cors: { origin: ORIGIN } })
  for (const [method, allow] of [['DELETE', 'GET, HEAD, OPTIONS, PUT'], ['GET', 'DELETE, OPTIONS, PUT'], ['HEAD', 'DELETE, OPTIONS, PUT'], ['PUT', 'GET']]) {
    const { status, headers } = await send(app, `${method} /orders/1`, { origin: ORIGIN })
    t.strictSame([status, headers.allow, headers['access-control-expose-headers']], [405, allow, 'allow'], method)
  }
})

t.test('a bad body on HTTP/2 is answered without a warning', async (t) => {
  const warnings = t.capture(process, 'emitWarning')
  const schema = { body: Type.Object({}) }
  const app = await serve(t, (app) => {
    app.post('/', { schema }, ok)
    app.post('/handled', { schema, errorHandler: (error, _, reply) => reply.send({ why: error.code }) }, ok)
  }, {}, { http2: true })
  const session = connectHttp2(t, app)
  for (const path of ['/', '/handled']) {
    const [headers] = await once(session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/json' }).end('{').resume(), 'response')
    t.equal(headers[':status'], 400, path)
  }
  t.strictSame(warnings().map(({ args }) => args[0]), [])
})
