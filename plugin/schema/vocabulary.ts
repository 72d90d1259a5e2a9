// Our own keywords for Ajv, and those in place of its own that are slow or wrong on some input.
import { Name, _, type Ajv2019, type AnySchemaObject, type KeywordCxt, type SchemaObjCxt } from 'ajv/dist/2019.js'
import { isObject } from '../core/options.js'

export type Test = (value: unknown) => boolean

/** Marks an uploaded file. No parsed body can hold a symbol, so none can pose as one. */
export const kFile = Symbol('fastify-directives.file')

export const isFile = (value: unknown): boolean => isObject(value) && kFile in value

interface Passing { tests: Test[] }

/** A schema that a value meets if it passes each test. They run in order, after the schema's other keywords have passed. */
export const passing = (...tests: Test[]): Passing => ({ tests })

const allOf = (tests: Test[]): Test => tests.reduce((first, next) => (value) => first(value) && next(value))

/** The same text for equal JSON values, whatever the order of their keys. */
export function canonical (value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`
  if (!isObject(value)) return typeof value === 'string' ? JSON.stringify(value) : String(value)
  if (typeof value.toJSON === 'function') return JSON.stringify(value)
  return `{${Object.keys(value).sort().map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`).join()}}`
}

const holdsFile = (value: unknown): boolean => typeof value === 'object' && value !== null && (isFile(value) || Object.values(value).some(holdsFile))

/** Ajv compares every pair of items, which a long list of objects turns into minutes. */
function allDistinct (wanted: boolean, items: unknown[]): boolean {
  return !wanted || new Set(items.map((item) => holdsFile(item) ? item : canonical(item))).size === items.length
}

/** Allows for the rounding of binary fractions and no more, so 19.99 is a multiple of 0.01. */
function isMultiple (step: number, value: number): boolean {
  if (Number.isInteger(step)) return value % step === 0
  const times = value / step
  return Math.abs(times - Math.round(times)) <= 2 * Number.EPSILON * Math.abs(times)
}

/**
 * Ajv keeps an error for each item that does not match, and behind a reference copies them all for
 * each new one. It also gives an empty list the answer of the list before it.
 */
function containsTest ({ tests }: Passing, { minContains = 1, maxContains = Infinity }: AnySchemaObject, it: SchemaObjCxt): (items: unknown[]) => boolean {
  const matches = allOf(tests)
  // As in Ajv, which leaves `unevaluatedItems` nothing to judge.
  it.items = true
  return (items) => {
    const found = items.filter((item) => matches(item)).length
    return found >= minContains && found <= maxContains
  }
}

/**
 * Gives a schema its own record of evaluated keys and items. Ajv would borrow that of a member of its
 * union, which may not exist, or may list keys although that member failed. Its records also inherit
 * keys such as `constructor`, which then count as evaluated.
 */
function ownRecord ({ gen, it }: KeywordCxt): void {
  if (!it.opts.unevaluated) return
  it.props ??= gen.var('props', _`Object.create(null)`)
  it.items ??= gen.var('items', 0)
}

/** Ajv records "every item" as `true`, and `unevaluatedItems` would read that as 1. */
function countEvaluated ({ gen, it: { items } }: KeywordCxt): void {
  if (items instanceof Name) gen.if(_`${items} === true`, () => gen.assign(items, _`Infinity`))
}

export function addVocabulary (ajv: Ajv2019): void {
  ajv
    .removeKeyword('uniqueItems')
    .addKeyword({ keyword: 'uniqueItems', type: 'array', errors: false, validate: allDistinct })
    .removeKeyword('multipleOf')
    .addKeyword({ keyword: 'multipleOf', type: 'number', schemaType: 'number', errors: false, validate: isMultiple })
    .removeKeyword('contains')
    // Ajv skips what comes after a tuple when the list is shorter than that.
    .addKeyword({ keyword: 'contains', type: 'array', before: 'additionalItems', errors: false, compile: containsTest })
    .addKeyword({ keyword: 'ownRecord', before: '$ref', code: ownRecord })
    .addKeyword({ keyword: 'countEvaluated', type: 'array', before: 'unevaluatedItems', code: countEvaluated })
    .addKeyword({ keyword: 'tests', post: true, errors: false, compile: allOf })
}
