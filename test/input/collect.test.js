// A short body that has all arrived is taken in one piece, and any other is followed. No app may be able to tell.
import { AsyncLocalStorage } from 'node:async_hooks'
import { Type } from 'fastify-directives'
import t from 'tap'
import { serve } from '../support/app.js'
import { connect, until } from '../support/wire.js'

const storage = new AsyncLocalStorage()
const schema = { body: Type.Object({ name: Type.String() }) }
const seen = { started: 0, handled: 0, closed: 0, failures: [] }

const app = await serve(t, (app) => {
  app.addHook('onRequest', ({ raw, url }, _, done) => {
    seen.started++
    raw.once('close', () => seen.closed++)
    storage.run(url, done)
  })
  app.addHook('onError', async (_request, _reply, { code }) => { seen.failures.push(code) })
  const echo = ({ body, copy = '' }) => `<${++seen.handled && body.name} ${storage.getStore()} ${copy.length}>`
  app.post('/plain', { schema }, echo)
  app.post('/waited', { schema, onRequest: ({ raw }) => until(() => raw.complete) }, echo)
  app.post('/copied', { schema, preParsing: (request, _, payload, done) => done(null, payload.on('data', (chunk) => { request.copy = (request.copy ?? '') + chunk })) }, echo)
  app.post('/decoded', { schema, preParsing: (_request, _reply, payload, done) => done(null, payload.setEncoding('utf8')) }, echo)
})

const body = Buffer.from('{"name":"Zoë"}')
const post = (path) => Buffer.concat([Buffer.from(`POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n`), body])
const answersOn = (socket) => socket.received.match(/<.*?>/g) ?? []

/** Sends all but the last `held` bytes, and waits until the server has begun on them. */
async function begin (socket, bytes, held) {
  const { started } = seen
  socket.write(bytes.subarray(0, bytes.length - held))
  await until(() => seen.started > started)
}

t.test('the same body reaches the handler, however it arrives and whoever else looks at it', async (t) => {
  for (const [path, copied] of [['/plain', 0], ['/waited', 0], ['/copied', 14], ['/decoded', 0]]) {
    const socket = connect(t, app).setEncoding('utf8')
    const bytes = post(path)
    for (const [index, held] of [0, 1, body.length].entries()) {
      await begin(socket, bytes, held)
      socket.write(bytes.subarray(bytes.length - held))
      await until(() => answersOn(socket).length > index)
      t.equal(answersOn(socket)[index], `<Zoë ${path} ${copied}>`, `${path} with ${held} bytes late`)
    }
  }
  await until(() => seen.closed === seen.started)
})

t.test('pipelined requests, and a client that stops sending, are answered', async (t) => {
  const socket = connect(t, app).setEncoding('utf8')
  socket.end(Buffer.concat([post('/plain?1'), post('/plain?2')]))
  await until(() => socket.closed)
  t.strictSame(answersOn(socket), ['<Zoë /plain?1 0>', '<Zoë /plain?2 0>'])
})

t.test('a body that is cut off never reaches the handler', async (t) => {
  const { handled } = seen
  const socket = connect(t, app)
  await begin(socket, post('/plain'), 1)
  socket.destroy()
  await until(() => seen.failures.length > 0)
  t.strictSame([seen.failures, seen.handled], [['INCOMPLETE_BODY'], handled])
})
