import { FormatRegistry } from '@sinclair/typebox'
import { Type } from 'fastify-directives'
import t from 'tap'
import { FORM, JSON_TYPE, checkJson, receiver, refused, startUp, typed } from '../support/input.js'

const UUID = 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6'
const ROOMY = { serverOptions: { bodyLimit: 3e7 } }

async function sorts (t, body, good, bad) {
  const send = await receiver(t, 'body', { body }, ROOMY)
  const mistakesIn = async (value) => (await send(typed(JSON_TYPE, JSON.stringify(value)))).refused?.length ?? value
  const label = (value) => `${body.format} ${JSON.stringify(value).slice(0, 60)}`
  for (const value of good) t.ok(await send(typed(JSON_TYPE, JSON.stringify(value))) === value, `takes ${label(value)}`)
  for (const value of bad) t.ok(await mistakesIn(value) === 1, `refuses ${label(value)}`)
}

t.test('each format takes what its standard does', async (t) => {
  for (const [format, good, bad] of [
    ['uuid', [UUID, UUID.toUpperCase()], [`urn:uuid:${UUID}`, `${UUID}\n`, UUID.replaceAll('-', '')]],
    [
      'date-time',
      ['2024-02-29T23:59:59Z', '2024-01-01t00:00:00.123456789z', '2024-01-01T00:00:00-23:59'],
      [
        ...['2024-01-01 10:00:00Z', '2024-01-01\n10:00:00Z', '2024-01-01T10:00:00', '2024-01-01T10:00:00+01', '2024-01-01T10:00:00+0100'],
        ...['2024-01-01T24:59:00+01:00', '2016-12-31T23:59:60Z', '2023-02-29T10:00:00Z', '2024-01-01T10:00:00+24:00', '2024-01-01', ''],
      ],
    ],
    ['time', ['13:45:00Z', '13:45:00.5+01:00'], ['13:45:00', '13:45:00+01', '24:59:00+01:00', '00:60:00+00:61']],
    ['iso-date-time', ['2024-01-01 10:00:00', '2024-01-01T10:00:00+01', '2024-01-01T10:00:00-0130'], ['2024-01-01\n10:00:00', '2024-01-01T23:59:60']],
    ['iso-time', ['10:00:00', '10:00:00+01'], ['24:59:00+01', '10:00']],
    [
      'uri',
      ['https://a:b@example.com:8/c%20d?e=/?#f', 'ldap://[2001:db8::7]/c', 'a://[v1.b]', 'mailto:a@b.example', 'file:///etc', 'about:', `data:image/png;base64,${'A/b+'.repeat(3e6)}`],
      ['/a', '//a', '1a:b', 'http://a:b/', 'http://a@b@c/', 'http://[::g]/', 'http://[::1%25a]/', 'a:/[::1]', 'a:b#c#d', 'a:%4', 'a:b c', 'a:é', 'a:b\n'],
    ],
    ['uri-reference', ['', 'a/b:c', '//a/b', '?a:b', '#a', 'a:b', 'a/'.repeat(6e6)], ['/a"b', ':a', '1:a', '//a:b', '\\a']],
    [
      'url',
      ['https://example.com?a=1', 'https://example.com#a', 'https://xn--bcher-kva.example/', 'ftp://a:b@192.0.2.1:21/c'],
      ['http://localhost/@example.com', 'http://localhost\\@example.com', 'http://localhost?@example.com', 'https://example.com/a b', 'https://a-.example', 'javascript:a.bc'],
    ],
    ['regex', ['^a+$', 'a'.repeat(10_000)], ['(', 'a'.repeat(10_001)]],
  ]) await sorts(t, Type.String({ format }), good, bad)
  await sorts(t, Type.Integer({ format: 'int64' }), [0, 2 ** 53, -(2 ** 63)], [2 ** 63, -1e300])
})

t.test('no date or time gets by a bound', async (t) => {
  for (const [options, good, bad] of [
    [{ format: 'date-time', formatMinimum: '2020-01-01T00:00:00Z' }, ['2019-12-31T23:00:00-01:00'], ['1970-01-01T00:00:00Z', '2020-01-01T00:59:59+01:00', '1990-12-31T23:59:60Z']],
    [{ format: 'date-time', formatMinimum: '1970-01-01T00:00:00Z' }, ['1970-01-01T00:00:00Z'], ['1969-12-31T23:59:59.999Z']],
    [{ format: 'date-time', formatExclusiveMaximum: '2020-01-01' }, ['2019-12-31t23:59:59z'], ['2020-01-01T00:00:00Z']],
    [{ format: 'iso-date-time', formatMaximum: '2020-01-01 12:00:00' }, ['2020-01-02T01:00:00+13'], ['2020-01-01T12:00:00-01', '2020-01-01T12:00:01']],
    [{ format: 'time', formatExclusiveMinimum: '00:00:00Z' }, ['00:00:01Z'], ['00:00:00Z', '00:30:00+01:00']],
    [{ format: 'iso-time', formatMaximum: '17:00:00' }, ['18:00:00+0100'], ['17:00:00-01']],
  ]) await sorts(t, Type.String(options), good, bad)
})

t.test('a bound holds beside a registered format', async (t) => {
  t.teardown(() => FormatRegistry.Clear())
  FormatRegistry.Set('date', (text) => !text.endsWith('13'))
  FormatRegistry.Set('week', () => true)
  await sorts(t, Type.String({ format: 'date', formatMinimum: '2020-01-01' }), ['2020-01-01'], ['2019-12-31', '2020-01-13', 'soon'])
  t.match(await startUp(t, { body: Type.String({ format: 'week', formatMinimum: '2020-W01' }) }), { message: /formatMinimum needs one of the formats date, / })
})

t.test('a bound that would never apply fails at start-up', async (t) => {
  for (const [body, message] of [
    [Type.String({ format: 'date-time', formatMinimum: 'now' }), /formatMinimum is "now". Write it in the format "date-time"/],
    [Type.String({ format: 'date', formatMaximum: '2020-1-1' }), /formatMaximum is "2020-1-1"/],
    [Type.String({ format: 'password', formatMaximum: 'z' }), /needs one of the formats/],
    [Type.String({ maxLength: Number(undefined) }), /maxLength is NaN/],
    [Type.Number({ multipleOf: 0 }), /multipleOf is 0/],
  ]) t.match(await startUp(t, { body }), { code: 'FST_DIR_INVALID_SCHEMA', message })
})

t.test('maxLength keeps long text from a pattern or a format', async (t) => {
  const seen = []
  t.teardown(() => FormatRegistry.Clear())
  FormatRegistry.Set('watched', (text) => seen.push(text) > 0)
  // It would not finish on this text.
  const slow = Type.String({ maxLength: 5, pattern: '^(a+)+$' })
  const text = `${'a'.repeat(60)}!`
  await checkJson(t, slow, [[text, refused('body must have at most 5 characters')]])
  await checkJson(t, Type.Union([slow, Type.String({ maxLength: 5, format: 'watched' })]), [[text, refused('body must have at most 5 characters')], ['b']])
  await checkJson(t, Type.Record(slow, Type.Null(), { propertyNames: { maxLength: 5 } }), [[{ [text]: null }, refused(`body/${text} is not an allowed name`)]])
  t.strictSame(seen, ['b'])
})

t.test('text that a regular expression has no stack for is a 400', async (t) => {
  const text = 'a'.repeat(2e7)
  const escaped = Type.String({ pattern: '^(?:[a-z]|%\\d\\d)*$' })
  const body = Type.Object({ a: Type.Union([escaped, Type.Null()]), b: Type.Optional(Type.String({ format: 'json-pointer' })) })
  const send = await receiver(t, 'body', { body, consumes: [JSON_TYPE, FORM] }, ROOMY)
  for (const request of [{ payload: { a: text } }, { payload: { a: null, b: `/${text}` } }, typed(FORM, `a=${text}`)]) {
    t.strictSame((await send(request)).refused, ['body is too long or too deep to be checked'])
  }
})
