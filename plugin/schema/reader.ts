import { setupError } from '../core/errors.js'
import { decoderOf } from './decode.js'
import { defaulterOf } from './defaults.js'
import { explain } from './explain.js'
import type { Findings } from './findings.js'
import { refuseFlaws } from './keywords.js'
import { perNode, reachableFrom } from './node.js'
import { mayRevisit, remembering } from './recursion.js'
import { validatorOf } from './validator.js'

/** A regular expression that repeats a group runs out of stack on some megabytes of text, and so does a walk of a codec's cyclic value. */
export const isOverflow = (error: unknown): boolean => error instanceof RangeError && error.message.includes('call stack')

/** Applies defaults, validates and runs transforms. The result counts only if `findings` did not grow. */
export const readerOf = perNode((node) => {
  refuseFlaws(node, 'request')
  const native = reachableFrom(node).find((each) => each.$native === 'Date' || each.$native === 'bigint')?.$native
  if (native !== undefined) throw setupError('FST_DIR_INVALID_SCHEMA', `a request cannot hold a ${native}. Declare a string, and decode it with Type.Transform.`)
  const fill = defaulterOf(node)
  const validate = validatorOf(node)
  const decode = decoderOf(node)
  const read = (input: unknown, findings: Findings): unknown => {
    try {
      const value = fill === undefined ? input : fill(input, '', findings)
      if (validate(value)) return decode === undefined ? value : decode(value, '', findings)
      explain(node, value, '', findings)
      return value
    } catch (error) {
      if (!isOverflow(error)) throw error
      findings.add('', 'is too long or too deep to be checked')
      return input
    }
  }
  return mayRevisit(node) ? (input: unknown, findings: Findings) => remembering(() => read(input, findings)) : read
})
