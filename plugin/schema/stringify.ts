import { randomUUID } from 'node:crypto'
import fastJson, { type Schema } from 'fast-json-stringify'
import { LruMap } from 'toad-cache'
import { compile } from './engine.js'
import { filterOf } from './filter.js'
import { perNode, type SchemaNode } from './node.js'
import { isOpen, keywordOf, shapeOf, type Shape } from './shape.js'

type Stringify = (value: unknown) => string

/** `JSON.stringify`, which also writes a bigint, digit for digit. */
export function toJson (value: unknown): string {
  try {
    return JSON.stringify(value) ?? 'null'
  } catch {
    // Node 20 has no JSON.rawJSON, so each one is marked in a way that no string of the value can be.
    const mark = randomUUID()
    const text = JSON.stringify(value, (_, inner: unknown) => typeof inner === 'bigint' ? mark + inner : inner)
    return text.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1')
  }
}

/** A schema of nothing but types, which fast-json-stringify and Ajv both read. */
interface Plain {
  type: string
  nullable: boolean
  items?: Plain
  properties?: Record<string, Plain>
  required?: string[]
}

const SCALARS = ['string', 'number', 'integer', 'boolean']

const isPlainKey = (key: string): boolean => /^[\w -]+$/.test(key) && !(key in Object.prototype) && key !== 'toJSON'

/** That library has no transforms, and takes the first member of a union that validates. */
function plainSchema (node: SchemaNode, outer: readonly SchemaNode[]): Plain | undefined {
  const shape = shapeOf(node)
  const { types = [], branches, transforms, tuple, items } = shape
  const [type, ...others] = types.filter((each) => each !== 'null')
  if (type === undefined || others.length > 0 || transforms.length > 0 || outer.includes(node)) return undefined
  const typed = { type, nullable: types.includes('null') }
  if (SCALARS.includes(type)) return branches?.some((branch) => shapeOf(branch).transforms.length > 0) ? undefined : typed
  if (branches !== undefined || tuple.length > 0 || isOpen(shape)) return undefined
  if (type === 'object') return plainObject(typed, shape, [...outer, node])
  const item = type === 'array' && items !== undefined ? plainSchema(items, [...outer, node]) : undefined
  return item && { ...typed, items: item }
}

function plainObject (typed: Plain, shape: Shape, outer: readonly SchemaNode[]): Plain | undefined {
  const properties: Record<string, Plain> = {}
  const required: string[] = []
  for (const [key, property] of shape.properties) {
    const schema = isPlainKey(key) ? plainSchema(property, outer) : undefined
    if (schema === undefined) return undefined
    properties[key] = schema
    // A value that needs a default is left to the filter.
    if (shape.required.includes(key) || keywordOf(property, 'default') !== undefined) required.push(key)
  }
  return { ...typed, properties, required }
}

/** The values that the library writes faithfully. Of others it makes 0 from null, 1 from 1.5 and true from "false". */
function faithful ({ items, properties, ...typed }: Plain): object {
  if (items !== undefined) return { ...typed, items: faithful(items) }
  if (properties === undefined) return typed
  const inner = Object.entries(properties).map(([key, property]) => [key, faithful(property)])
  return { ...typed, properties: { ...Object.fromEntries(inner), toJSON: false } }
}

/** Without `required`, by which the library would put the keys in another order than the filter does. */
function written ({ items, properties, required, ...typed }: Plain): object {
  if (items !== undefined) return { ...typed, items: written(items) }
  if (properties === undefined) return typed
  return { ...typed, properties: Object.fromEntries(Object.entries(properties).map(([key, property]) => [key, written(property)])) }
}

interface FastPath { fits: (value: unknown) => boolean, write: Stringify }

const fastPaths = new LruMap<FastPath>(10_000)

function compileFastPath (schema: Plain): FastPath {
  try {
    // `written` gives only the types and keywords that the library lists.
    return { fits: compile(faithful(schema), []), write: fastJson(written(schema) as Schema) }
  } catch {
    // Ajv runs out of stack on a few thousand properties, and the library refuses a depth over 100.
    return { fits: () => false, write: toJson }
  }
}

function fastPathOf (schema: Plain): FastPath {
  const key = JSON.stringify(schema)
  const path = fastPaths.get(key) ?? compileFastPath(schema)
  fastPaths.set(key, path)
  return path
}

/** Writes a value as JSON with only what the node declares. A plain tree takes a faster way to the same text. */
export const stringifierOf = perNode((node): Stringify => {
  const filter = filterOf(node)
  const schema = plainSchema(node, [])
  if (schema === undefined) return (value) => toJson(filter(value))
  // Compiled on first use, since many declared responses are never sent.
  let fast: FastPath | undefined
  return (value) => {
    fast ??= fastPathOf(schema)
    return fast.fits(value) ? fast.write(value) : toJson(filter(value))
  }
})
