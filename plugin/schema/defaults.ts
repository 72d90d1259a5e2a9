import { isObject } from '../core/options.js'
import type { Findings } from './findings.js'
import { rewriteInside, type Rewrite } from './inside.js'
import { copyOf, put } from './keys.js'
import { likeliest, type Reading } from './likeliest.js'
import { perNode, perNodeRecursive, reachableFrom, type SchemaNode } from './node.js'
import { onceEach } from './recursion.js'
import { declaredProperties, keywordOf, resembles, shapeOf } from './shape.js'
import { validatorOf } from './validator.js'

const hasDefaultInside = perNode((node) => reachableFrom(node).some((each) =>
  Object.values(each.properties ?? {}).some((property) => keywordOf(property, 'default') !== undefined)))

/** Fills in missing properties before validation. `undefined` when there is nothing to fill. */
export const defaulterOf = (node: SchemaNode): Rewrite | undefined => hasDefaultInside(node) ? build(node) : undefined

/** Makes a node's default afresh for each request, so that one handler cannot change another's. */
export function defaultOf (node: SchemaNode): (() => unknown) | undefined {
  const value = keywordOf(node, 'default')
  if (value === undefined) return undefined
  // A recursive type's default would be filled into itself without end.
  if (isObject(value) && [...declaredProperties(node).values()].includes(node)) return undefined
  if (typeof value === 'function') return () => value()
  return typeof value === 'object' ? () => structuredClone(value) : () => value
}

const build = perNodeRecursive((node): Rewrite => {
  const shape = shapeOf(node)
  const { branches } = shape
  if (branches !== undefined) {
    return onceEach(node, (value, pointer: string, findings: Findings) => {
      const likely = branches.filter((branch) => resembles(branch, value))
      const failed: Reading[] = []
      for (const branch of likely) {
        const filled = defaulterOf(branch)?.(value, pointer, findings) ?? value
        if (likely.length === 1 || validatorOf(branch)(filled)) return filled
        failed.push({ node: branch, value: filled })
      }
      // Unfilled, it would be said to lack what has a default.
      return likeliest(failed, value)?.value ?? value
    })
  }
  const inside = rewriteInside(shape, defaulterOf)
  const own = [...shape.properties].flatMap(([key, property]) => {
    const make = defaultOf(property)
    return make === undefined ? [] : [{ key, make }]
  })
  return (value, pointer, findings) => {
    if (!isObject(value)) return inside(value, pointer, findings)
    let filled = value
    for (const { key, make } of own) {
      if (value[key] !== undefined && Object.hasOwn(value, key)) continue
      if (filled === value) filled = copyOf(value)
      put(filled, key, make())
    }
    return inside(filled, pointer, findings)
  }
})
