// Runs only on a value that has failed, to list all that is wrong with it. Ajv's own `allErrors`
// has no bound on its memory, and reports every branch of a union that the caller never meant.
import type { ErrorObject } from 'ajv'
import { isObject } from '../core/options.js'
import { decoderOf } from './decode.js'
import { below, type Findings } from './findings.js'
import { take } from './keys.js'
import { likeliest } from './likeliest.js'
import { perNode, type SchemaNode } from './node.js'
import { allows, propertyOf, resembles, shapeOf, tagsOf, typeOf, type Shape } from './shape.js'
import { isFile, validatorOf } from './validator.js'
import type { Test } from './vocabulary.js'
import { KEYWORDS, mustBeAmong, mustContain, mustHaveType } from './wording.js'

interface Constraint { keyword: string, test: Test, detail: string }

function ownConstraints (member: SchemaNode): Constraint[] {
  const { format, contains, minContains, maxContains } = member
  const constraints = Object.entries(KEYWORDS).filter(([keyword]) => member[keyword] !== undefined).map(([keyword, describe]) => {
    const alone = { [keyword]: member[keyword] }
    // A limit such as `formatMinimum` compares by the format.
    const node = keyword.startsWith('format') ? { format, ...alone } : alone
    const malformed = keyword.startsWith('format') && keyword !== 'format' ? validatorOf({ not: { format } }) : undefined
    const validate = validatorOf(node)
    return { keyword, test: (value: unknown) => validate(value) || malformed?.(value) === true, detail: describe(member[keyword]) }
  })
  if (contains === undefined) return constraints
  return [...constraints, { keyword: 'contains', test: validatorOf({ contains, minContains, maxContains }), detail: mustContain(minContains, maxContains) }]
}

/** Each plain constraint of a node as a test of its own, so that all of them can be reported. */
const constraintsOf = perNode((node) => shapeOf(node).members.filter((member) => member['x-upload'] === undefined).flatMap(ownConstraints))

/** The constraints that a value breaks. A `maxLength` keeps long text away from a pattern or a format, which may be slow on it. */
function brokenBy (node: SchemaNode, value: unknown): Constraint[] {
  const constraints = constraintsOf(node)
  const tooLong = constraints.filter(({ keyword, test }) => keyword === 'maxLength' && !test(value))
  return tooLong.length > 0 ? tooLong : constraints.filter(({ test }) => !test(value))
}

/** Adds every mistake in `value`: at least one if it is invalid, and none if it is valid and decodes. */
export function explain (node: SchemaNode, value: unknown, pointer: string, findings: Findings): void {
  const validate = validatorOf(node)
  if (validate(value)) {
    // A transform may still refuse it, and the caller should hear that now rather than next time.
    decoderOf(node)?.(value, pointer, findings)
    return
  }
  const error = validate.errors?.at(-1)
  const before = findings.mistakes.length
  const shape = shapeOf(node)
  const { literals = [], types, branches } = shape
  const repeated = findings.fromText && Array.isArray(value)
  if (literals.length > 0 && !repeated && !literals.includes(value)) findings.add(pointer, mustBeAmong(literals))
  else if (!allows(types, isFile(value) ? 'file' : typeOf(value))) findings.add(pointer, mustHaveType(types ?? [], value, findings.fromText))
  else if (typeof value === 'number' && !Number.isFinite(value)) findings.add(pointer, 'is too large a number')
  else if (branches !== undefined) explainUnion(branches, value, pointer, findings)
  else explainPlain(node, shape, value, pointer, findings)
  if (findings.mistakes.length === before && !findings.full) explainRest(shape, error, value, pointer, findings)
}

/** What is left when each part of a value is right on its own. */
function explainRest ({ members }: Shape, error: ErrorObject | undefined, value: unknown, pointer: string, findings: Findings): void {
  const { keyword, params = {}, instancePath = '', message = 'is not valid' }: Partial<ErrorObject> = error ?? {}
  const unknown: unknown = params.unevaluatedProperty ?? params.additionalProperty
  if (typeof unknown === 'string') return findings.add(below(pointer + instancePath, unknown), 'is not allowed')
  if (keyword === 'oneOf') return findings.add(pointer + instancePath, 'must fit exactly one of its alternatives')
  if (keyword !== 'tests') return findings.add(pointer + instancePath, message)
  if (instancePath !== '') return findings.add(pointer + instancePath, 'is not valid')
  // The app's own test comes last, because it may rely on all the rest.
  const check = members.find(({ $check }) => $check?.test(value) === false)?.$check
  findings.add(pointer, check?.describe(value) ?? 'is not valid')
}

function explainPlain (node: SchemaNode, shape: Shape, value: unknown, pointer: string, findings: Findings): void {
  for (const detail of new Set(brokenBy(node, value).map((each) => each.detail))) findings.add(pointer, detail)
  if (Array.isArray(value)) explainItems(shape, value, pointer, findings)
  else if (isObject(value) && !isFile(value)) explainKeys(node, shape, value, pointer, findings)
}

function explainItems ({ tuple, items, members }: Shape, value: unknown[], pointer: string, findings: Findings): void {
  // One mistake for the list says more than one for each item too many.
  const end = Math.min(value.length, ...members.map(({ maxItems }) => tuple.length > 0 && typeof maxItems === 'number' ? maxItems : Infinity))
  for (let index = 0; index < end && !findings.full; index++) {
    const item = tuple[index] ?? items
    if (item !== undefined) explain(item, value[index], below(pointer, index), findings)
  }
}

const keyRulesOf = perNode((node) => {
  const { members, properties, required } = shapeOf(node)
  return {
    declared: new Set([...properties.keys(), ...required]),
    dependencies: members.flatMap(({ dependentRequired, dependencies }) => [dependentRequired, dependencies].flatMap((each) => Object.entries(each ?? {}))),
    names: members.flatMap(({ propertyNames }) => isObject(propertyNames) ? [validatorOf(propertyNames)] : []),
  }
})

/** The keys that `value` needs because of others that it has, each with one of those. */
function dependentKeys (rules: [string, unknown][], value: Record<string, unknown>): Map<string, string> {
  return new Map(rules.flatMap(([key, needed]) => Array.isArray(needed) && take(value, key) !== undefined ? needed.map((name: string) => [name, key] as const) : []))
}

function explainKeys (node: SchemaNode, shape: Shape, value: Record<string, unknown>, pointer: string, findings: Findings): void {
  const { declared, dependencies, names } = keyRulesOf(node)
  const dependent = dependencies.length === 0 ? undefined : dependentKeys(dependencies, value)
  const others = [...dependent?.keys() ?? [], ...Object.keys(value)].filter((key) => !declared.has(key))
  for (const key of others.length === 0 ? declared : new Set([...declared, ...others])) {
    if (findings.full) return
    if (take(value, key) === undefined) {
      if (shape.required.includes(key)) findings.add(below(pointer, key), 'is required')
      else if (dependent?.has(key)) findings.add(below(pointer, key), `is required when "${dependent.get(key)}" is given`)
    } else if (!names.every((validate) => validate(key))) {
      findings.add(below(pointer, key), 'is not an allowed name')
    } else {
      const property = propertyOf(shape, key)
      if (property !== undefined) explain(property, value[key], below(pointer, key), findings)
    }
  }
}

/** Explains the branch that the caller most likely meant. */
function explainUnion (all: readonly SchemaNode[], value: unknown, pointer: string, findings: Findings): void {
  if (all.some((branch) => validatorOf(branch)(value))) return
  const branches = all.filter((branch) => shapeOf(branch).members.every(({ $when }) => $when === undefined || validatorOf($when)(value)))
  const likely = branches.filter((branch) => resembles(branch, value))
  if (!isObject(value)) {
    const [first = branches[0]] = likely
    if (likely.length > 1 && !Array.isArray(value)) explainAlternatives(likely, value, pointer, findings)
    else if (first !== undefined) explain(first, value, pointer, findings)
    return
  }
  const objects = branches.filter((branch) => allows(shapeOf(branch).types, 'object'))
  const tag = commonTag(objects)
  if (tag !== undefined && !tag.literals.includes(value[tag.name])) return findings.add(below(pointer, tag.name), mustBeAmong(tag.literals))
  const best = likeliest((likely.length > 0 ? likely : objects).map((node) => ({ node, value })), value)
  if (best !== undefined) explain(best.node, value, pointer, findings)
}

/** A tag that each of several branches requires, with all its values. */
function commonTag (branches: SchemaNode[]): { name: string, literals: unknown[] } | undefined {
  if (branches.length < 2) return undefined
  const tags = branches.flatMap((branch) => tagsOf(branch).filter(({ name }) => shapeOf(branch).required.includes(name)))
  const named = (name: string): typeof tags => tags.filter((tag) => tag.name === name)
  const name = tags.find((tag) => named(tag.name).length === branches.length)?.name
  return name === undefined ? undefined : { name, literals: [...new Set(named(name).flatMap(({ literals }) => literals))] }
}

function explainAlternatives (branches: SchemaNode[], value: unknown, pointer: string, findings: Findings): void {
  const literals = branches.flatMap((branch) => shapeOf(branch).literals ?? [])
  const details = branches
    .filter((branch) => shapeOf(branch).literals === undefined)
    .flatMap((branch) => brokenBy(branch, value)[0]?.detail ?? [])
  if (literals.length > 0) details.unshift(mustBeAmong(literals))
  if (details.length > 0) findings.add(pointer, [...new Set(details)].join(', or '))
}
