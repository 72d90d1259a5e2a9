import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { load } from '../../dist/plugin/cli/load.js'
import { run } from './run.js'

// Each run of the command is two processes.
t.setTimeout(600_000)
t.jobs = 2

t.test('what a module may export', async (t) => {
  const from = (file, name) => load(fileURLToPath(new URL(`apps/${file}`, import.meta.url)), name)
  const table = [['shapes.js', 'plugin'], ['shapes.js', 'callbackPlugin'], ['shapes.js', 'factory'], ['shapes.js', 'withOptions'], ['plugin.cjs']]
  for (const [file, name] of table) {
    const { app } = await from(file, name)
    t.equal((await app.inject('/found')).statusCode, 200, name ?? file)
  }
  await t.rejects(from('shapes.js'), /Name one of these with --export: bare, /)
  await t.rejects(from('shapes.js', 'app'), /no app or function named "app"/)
  await t.rejects(from('shapes.js', 'nothing'), /"nothing" returned no Fastify app/)
})

const FOUND = [
  ['a factory compiled to CommonJS', ['compiled.cjs', '--import', 'data:text/javascript,console.log("first")'], 'first\n'],
  ['an app that listens as it is imported', ['listens.js'], 'listening: false\n'],
  ['a script that holds handles and never closes', ['server.js'], 'listening: false false, arguments: 0\nclosing\n'],
]

for (const [name, args, logged] of FOUND) {
  t.test(name, async (t) => {
    const { code, stdout, stderr } = await run('routes', '--json', ...args)
    t.strictSame([code, stderr], [0, logged])
    t.strictSame(JSON.parse(stdout).map(({ path }) => path), ['/found'])
  })
}

const FAILURES = [
  [['constants.js'], /exports no Fastify app, factory or plugin, and starts no app\.\n$/],
  [['shapes.js', '--export', 'bare'], /does not register fastify-directives/],
  [['shapes.js', '--export', 'throws'], /Error: no database\n +at .*shapes\.js:/],
  [['shapes.js', '--export', 'misspelt'], /GET \/: .*\(FST_DIR_MISSPELT_KEY\)\n$/],
  [['shapes.js', '--export', 'exits'], /the process ended \(exit code 0\) before an app was ready/],
  [['shapes.js', '--export', 'hangs', '--timeout', '0.5'], /no app was ready after 0.5 s/],
  [['shapes.js', '--export', 'twice'], /Name one by its --prefix: \/a, \/b/],
]

for (const [args, message] of FAILURES) {
  t.test(args.join(' '), async (t) => {
    const { code, stdout, stderr } = await run('openapi', ...args)
    t.strictSame([code, stdout], [1, ''])
    t.match(stderr, message)
  })
}

t.test('a kind of file that Node cannot load, and a module that fails to load', async (t) => {
  const folder = t.testdir({ 'app.coffee': '', 'broken.mjs': "throw new Error('no settings')" })
  const foreign = await run('routes', join(folder, 'app.coffee'))
  t.strictSame([foreign.code, foreign.stdout], [1, ''])
  t.match(foreign.stderr, /app\.coffee: this Node cannot load that kind of file\. .* add --import tsx\.\n$/)
  await t.rejects(load(join(folder, 'broken.mjs')), { message: 'no settings' })
})

t.test('--prefix picks a registration', async (t) => {
  const { stdout } = await run('openapi', 'shapes.js', '--export', 'twice', '--prefix', '/b')
  t.strictSame(Object.keys(JSON.parse(stdout).paths), ['/b/found'])
})
