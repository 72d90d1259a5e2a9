// How a response writes a value that is neither an object nor an array.
import { isObject } from '../core/options.js'
import { allows, typeOf, type Shape } from './shape.js'

export const mismatch = (what: string): Error => new Error(`The response does not fit its schema: ${what}`)

/** Dates, decimals and ORM rows say for themselves what they are in JSON. */
export function jsonForm (value: unknown): unknown {
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value)
  return isObject(value) && typeof value.toJSON === 'function' ? value.toJSON() : value
}

/** The number that decimal text stands for, if writing it gives the same digits back. */
function exactNumber (text: string): number | undefined {
  const digits = /^-?\d+\.\d+$/.test(text) && text.length < 40 ? text.replace(/\.?0+$/, '') : text
  return Number.isFinite(Number(text)) && String(Number(text)) === digits ? Number(text) : undefined
}

/** Database drivers give decimals as text and booleans as 0 or 1. `undefined` if the declared type would lose something. */
function losslessAs (types: Shape['types'], value: unknown): unknown {
  if (typeof value === 'string') {
    const number = exactNumber(value)
    return number !== undefined && allows(types, typeOf(number)) ? number : undefined
  }
  if ((value === 0 || value === 1) && allows(types, 'boolean')) return value === 1
  return allows(types, 'string') ? String(value) : undefined
}

/** Gives a scalar as it is, or as its declared type where that is `lenient` and loses nothing. */
export function scalarFilter (types: Shape['types']): (value: unknown, lenient: boolean) => unknown {
  const holdsScalar = types?.some((type) => !['object', 'array', 'null'].includes(type)) ?? true
  return (value, lenient) => {
    if (value === null || value === undefined) return null
    if (typeof value === 'function' || typeof value === 'symbol') throw mismatch(`JSON has no ${typeof value}s`)
    if (typeof value === 'number' && !Number.isFinite(value)) throw mismatch(`JSON has no ${value}`)
    if (allows(types, typeOf(value))) return value
    // Text in place of an object may be that object, serialized and unfiltered.
    if (!holdsScalar) throw mismatch(`a ${typeof value} stands where it declares none`)
    return (lenient ? losslessAs(types, value) : undefined) ?? value
  }
}
