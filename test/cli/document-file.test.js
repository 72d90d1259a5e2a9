import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import YAML from 'yaml'
import { staleness, textOf } from '../../dist/plugin/cli/document-file.js'

t.test('a value is written so that YAML 1.1 and 1.2 agree on it', async (t) => {
  for (const [value, text] of [
    ['plain é', 'plain é'],
    ['two\nlines', '|-\n  two\n  lines'],
    ['yes', '"yes"'],
    ['1e-7', '"1e-7"'],
    ['=', '"="'],
    ['a\tb', '"a\\tb"'],
    [' \n', '" \\n"'],
    ['a\x7f\x85\u2028\uffff', '"a\\u007f\\u0085\\u2028\\uffff"'],
    [12, '12'],
    [1e-7, '1.0e-7'],
    [-1e21, '-1.0e+21'],
    [1.5e-7, '1.5e-7'],
  ]) {
    const written = textOf({ key: value }, 'yaml')
    t.equal(written, `key: ${text}\n`)
    t.strictSame(YAML.parse(written), { key: value })
  }
  t.equal(textOf({ '=': 1 }, 'yaml'), '"=": 1\n', 'as a key too')
})

// In a process of its own, because tap turns off the timestamp type in the copy of `yaml` that it shares with us.
t.test('a date stays text', async (t) => {
  const module = new URL('../../dist/plugin/cli/yaml-text.js', import.meta.url)
  const script = `import(${JSON.stringify(module)}).then(({ yamlText }) => process.stdout.write(yamlText(['2020-01-02'])))`
  t.equal(execFileSync(process.execPath, ['-e', script], { encoding: 'utf8' }), '- "2020-01-02"\n')
})

t.test('the diff shows what changed, and not what moved', async (t) => {
  const committed = { gone: 1, list: [{ b: 2, a: 1 }], info: { version: '1', title: 'Shop' } }
  const file = join(t.testdir({ 'api.yaml': textOf(committed, 'yaml') }), 'api.yaml')
  const patch = staleness(file, { info: { title: 'Shop', version: '2' }, list: [{ a: 1, b: 2 }] }, 'yaml')
  t.match(patch, /^--- .*\tcommitted\n\+\+\+ .*\tfrom the app\n@@/)
  t.strictSame(patch.split('\n').slice(2).filter((line) => /^[+-]/.test(line)), ['-  version: "1"', '+  version: "2"', '-gone: 1'])
})

t.test('a file that differs throughout is stale, without a diff', async (t) => {
  const file = join(t.testdir({ 'api.json': '{}' }), 'api.json')
  t.equal(staleness(file, { list: Array(4000).fill(1) }, 'json'), 'More than 3000 lines differ.\n')
})
