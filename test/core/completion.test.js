import { complete, redirect, reject } from 'fastify-directives'
import t from 'tap'
import { build } from '../support/app.js'

t.test('a handler may return or throw each outcome', async (t) => {
  const outcomes = { complete: () => complete(201, { id: 1 }), redirect: () => redirect('/next', 303), reject: () => reject(409, 'Taken') }
  const styles = {
    returns: (make) => () => make(),
    resolves: (make) => async () => make(),
    throws: (make) => () => { throw make() },
    rejects: (make) => async () => { throw make() },
  }
  const app = await build(t, (app) => {
    for (const [outcome, make] of Object.entries(outcomes)) {
      for (const [style, handler] of Object.entries(styles)) {
        for (const manage of [true, false]) app.get(`/${outcome}/${style}/${manage}`, { schema: { manage } }, handler(make))
      }
    }
  })
  for (const path of Object.keys(styles).flatMap((style) => [`${style}/true`, `${style}/false`])) {
    t.match(await app.inject(`/complete/${path}`), { statusCode: 201, body: '{"id":1}' }, path)
    t.match(await app.inject(`/redirect/${path}`), { statusCode: 303, headers: { location: '/next' } }, path)
    t.strictSame((await app.inject(`/reject/${path}`)).json(), { type: 'about:blank', title: 'Conflict', status: 409, detail: 'Taken', code: 'CONFLICT' }, path)
  }
})

t.test('a redirect target stays one URL', async (t) => {
  for (const [url, location] of [
    ['/a b/é?x=%20', '/a%20b/%C3%A9?x=%20'],
    ['/a\r\nset-cookie: x=1', '/a%0D%0Aset-cookie:%20x=1'],
    ['/\\other.example', '/%5Cother.example'],
    ['/100%/{a|b}^`?c=%4a%4', '/100%25/%7Ba%7Cb%7D%5E%60?c=%4a%254'],
    ['http://[::1]/a?b[]=1#c', 'http://[::1]/a?b[]=1#c'],
  ]) t.equal(redirect(url).headers.location, location)
})

t.test('a status of the wrong class is refused', async (t) => {
  t.throws(() => reject(200), RangeError)
  t.throws(() => complete(99), RangeError)
  t.throws(() => redirect('/', 200), RangeError)
})
